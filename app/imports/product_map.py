"""A desk's changes to the product map, from a file or a form."""

import re
from collections.abc import Collection, Mapping

from sqlalchemy import Connection

from app.core.crossing.rulebook import Rulebook
from app.core.reference.product_map import ANY_HOURS, PRODUCT_MAP, MappedProduct, ProductChanges
from app.core.refusals import Refused, invalid
from app.desk.background import Progress
from app.imports.columns import Columns
from app.imports.matching import Matching
from app.imports.options import Options, Placing
from app.imports.secdef.kept import checked_placing
from app.imports.sheets import Unreadable
from app.imports.sources import open_sources
from app.imports.table import SURPLUS, Row, find_header, read_table
from app.rulebooks.products import product_map_with, shipped_products
from app.store.journal import Ledger
from app.store.settings import product_changes, write_setting

PRODUCT_COLUMNS = Columns(("product", "rulebook", "group"), ("hours", "underlying", "strike_scale"))
MAX_PRODUCTS = 5000


def read_products(
    data: bytes, options: Options, rulebooks: Mapping[str, Rulebook], hours: Collection[str], notes: list[str]
) -> dict[str, MappedProduct]:
    header = find_header(open_sources(data, options, notes), PRODUCT_COLUMNS, options.choices)
    found: dict[str, MappedProduct] = {}
    for number, row in read_table(header, PRODUCT_COLUMNS, Matching(options.choices), notes, Progress()).rows:
        try:
            code, product = read_product(row, rulebooks, hours)
            if found.setdefault(code, product) != product:
                raise invalid("product", f"An earlier row has {code} with other details.")
        except Refused as refused:
            raise invalid("file", f"Nothing was imported. Row {number}: {refused}") from None
    return found


def read_product(row: Row, rulebooks: Mapping[str, Rulebook], hours: Collection[str]) -> tuple[str, MappedProduct]:
    for name, text in row.items():
        if isinstance(text, Unreadable):
            raise invalid(name, str(text))
    if SURPLUS in row:
        raise invalid("product", f"“{row[SURPLUS][:40]}” has no heading.")
    for name in PRODUCT_COLUMNS.required:
        if name not in row:
            raise invalid(name, f"{name} is required.")
    code, underlying = _code(row, "product"), _code(row, "underlying") if "underlying" in row else ""
    stated = Placing(row["rulebook"], row["group"], row.get("hours", ANY_HOURS), row.get("strike_scale"))
    placing = checked_placing(code, stated, rulebooks, hours)
    return code, MappedProduct(
        rulebook=placing.rulebook,
        group=placing.group,
        hours=placing.hours if "hours" in row else "",
        underlying="" if underlying == code else underlying,
        strike_scale=placing.strike_scale or "",
    )


def differing(connection: Connection, products: Mapping[str, MappedProduct]) -> dict[str, MappedProduct]:
    present = product_map_with(product_changes(connection)).products
    return {code: product for code, product in products.items() if present.get(code) != product}


def change_products(ledger: Ledger, user: str, products: Mapping[str, MappedProduct | None]) -> None:
    """None takes a product out. Only what differs from the shipped map is kept, so that the rest follows upgrades."""
    before = product_changes(ledger.connection)
    every = {**before.products, **products}
    after = ProductChanges({code: each for code, each in every.items() if each != shipped_products().get(code)})
    if len(after.products) > MAX_PRODUCTS:
        raise invalid("file", f"A desk can map at most {MAX_PRODUCTS:,} products of its own.")
    if after != before:
        write_setting(ledger, user, PRODUCT_MAP, after)


def _code(row: Row, name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]{1,12}", row[name]):
        raise invalid(name, f"“{row[name][:40]}” is not a product code. Use up to 12 letters and digits, such as OZN.")
    return row[name].upper()
