"""Reads the product map that ships here."""

import csv
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from app.core.reference.product_map import MappedProduct, ProductChanges, ProductMap


@cache
def shipped_products() -> Mapping[str, MappedProduct]:
    with Path(__file__).with_name("products.csv").open(encoding="utf-8", newline="") as file:
        return {row.pop("product"): MappedProduct(**row) for row in csv.DictReader(file)}


def calendar_buys_far_month(group: str) -> bool:
    """CME's equity and FX calendars do, although the symbol names the near month first. The rest buy the near one."""
    return group.startswith(("cme_equity", "cbot_equity", "cme_fx"))


def product_map_with(changes: ProductChanges) -> ProductMap:
    products = {**shipped_products(), **changes.products}
    return ProductMap({code: product for code, product in products.items() if product}, calendar_buys_far_month)
