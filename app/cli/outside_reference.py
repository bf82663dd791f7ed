"""`import outside-accounts`, `outside-instruments` and `product-map`. They also work while a server runs."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from app.cli.import_runs import logged, running, tell_of_earlier_runs
from app.cli.options import OPERATOR, note, record
from app.imports.options import Options
from app.text.counts import counted

if TYPE_CHECKING:
    from app.core.crossing.rulebook import Rulebook
    from app.desk.background import Progress
    from app.imports.result import Plan
    from app.store.database import Database


def store_plan(plan: "Plan", database: "Database", progress: "Progress") -> None:
    from app.imports.outside_reference import store_outside_reference

    if plan.records or plan.changes or plan.completes_earlier:
        with running(database, plan.run):
            completed = store_outside_reference(plan, partial(record, database), progress)
        tell_of_earlier_runs(database, plan.run, completed)


def import_product_map(
    file: Path, options: Options, rulebooks: Mapping[str, "Rulebook"], database: "Database", dry_run: bool
) -> None:
    from app.imports.log import ImportCounts
    from app.imports.product_map import change_products, differing, read_products
    from app.imports.sources import MAX_FILE_BYTES
    from app.store.reference import all_schedules

    notes: list[str] = []
    with file.open("rb") as source, database.reading() as connection:
        products = read_products(source.read(MAX_FILE_BYTES + 1), options, rulebooks, all_schedules(connection), notes)
        changed = differing(connection, products)
    for each in notes:
        note(each)
    with logged("product-map", dry_run) as result:
        if changed and not dry_run:
            record(database, lambda ledger: change_products(ledger, OPERATOR, changed))
        result.counts = ImportCounts(changed=len(changed), already_on_file=len(products) - len(changed))
    done = f"{'Would map' if dry_run else 'Mapped'} {counted(len(changed), 'product')}"
    print(f"{done}; {len(products) - len(changed):,} already on file.")
