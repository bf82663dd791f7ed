"""Settles which products of a definition file are wanted, and where each belongs."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from msgspec.structs import replace

from app.core.crossing.rulebook import Rulebook
from app.core.reference.product_map import ANY_HOURS, ProductMap
from app.core.refusals import invalid
from app.desk.background import Progress
from app.imports.catalogue import Catalogue
from app.imports.options import Options, Placing
from app.imports.outside_catalogue import OutsideCatalogue
from app.imports.result import Plan
from app.imports.secdef.kept import KEPT, Kept
from app.imports.secdef.lines import scan
from app.imports.secdef.reading import Reading
from app.imports.secdef.underlyings import Underlyings
from app.rulebooks.products import product_map_with
from app.store.database import Database
from app.store.reference import all_schedules
from app.store.settings import product_changes, read_setting

_MOST_NAMED = 100


def fill_from_definitions(
    plan: Plan,
    data: bytes | Path,
    options: Options,
    rulebooks: Mapping[str, Rulebook],
    database: Database,
    progress: Progress,
) -> int:
    """Returns how many lines were wanted."""
    is_traded = plan.kind == "instruments"
    with database.reading() as connection:
        before, hours = read_setting(connection, KEPT, Kept), all_schedules(connection)
        mapped = _placings(product_map_with(product_changes(connection)), rulebooks, is_traded)
    kept = before.after(options, rulebooks, hours)
    if is_traded:
        plan.kept = kept
    # Nothing becomes tradable on a suggestion alone: an administrator has to accept it.
    accepted = mapped if options.suggested or not is_traded else {}
    scanned = scan(data, kept.products.keys() | accepted.keys(), progress)
    plan.products = scanned.products
    in_file = [each.code.upper() for each in plan.products]
    kept = replace(kept, products={code: accepted[code] for code in in_file if code in accepted} | kept.products)
    if is_traded:
        plan.kept = kept
        plan.suggestions = {code: mapped[code] for code in in_file if code in mapped and code not in kept.products}
    _note_skipped(plan, kept)
    catalogue_type = Catalogue if is_traded else OutsideCatalogue
    with database.reading() as connection:
        catalogue = catalogue_type(connection, rulebooks, options.update, plan.run.started_at)
        underlyings = Underlyings(scanned.other_futures | scanned.wanted, catalogue.live, kept.factors)
        Reading(plan, scanned.wanted, kept, catalogue, underlyings).run(progress)
    if is_traded:
        factors = {code: each for code, each in underlyings.factors.items() if code.upper() in kept.products}
        plan.kept = replace(kept, factors=factors)
    return len(scanned.wanted)


def _placings(product_map: ProductMap, rulebooks: Mapping[str, Rulebook], is_traded: bool) -> dict[str, Placing]:
    """What is to be traded needs its true hours."""
    return {
        code: Placing(each.rulebook, each.group, each.hours or ANY_HOURS, each.strike_scale or None)
        for code, each in product_map.products.items()
        if each.rulebook in rulebooks and each.group in rulebooks[each.rulebook].groups
        if each.hours or not is_traded
    }


def _note_skipped(plan: Plan, kept: Kept) -> None:
    others = [each for each in plan.products if each.code.upper() not in kept.products]
    plan.skipped = sum(each.lines for each in others)
    codes = _some(each.code for each in others)
    suggestion = ""
    if plan.suggestions:
        places = _some(f"{code} in {each.group} ({each.hours} hours)" for code, each in plan.suggestions.items())
        suggestion = f" The product map suggests {places}, which you can accept (--suggested)."
    if len(others) == len(plan.products):
        advice = "Give each one that you want a rulebook, a group and hours (--products)."
        if plan.kind != "instruments":
            advice = "Add each one that you want to the product map."
        raise invalid("products", f"No product of this file is mapped. It has {codes or 'none'}. {advice}{suggestion}")
    if others:
        plan.notes.append(f"Skipped {plan.skipped:,} lines of products that are not mapped: {codes}.{suggestion}")


def _some(names: Iterable[str]) -> str:
    every = list(names)
    return ", ".join(every[:_MOST_NAMED]) + (" and more" if len(every) > _MOST_NAMED else "")
