"""The map from an exchange's products to their rulebook groups and hours."""

import asyncio

from fastapi import Response

from app.access.roles import COMPLIANCE
from app.core.reference.product_map import MappedProduct
from app.imports.log import ImportCounts, logged_import
from app.imports.options import Options
from app.imports.product_map import change_products, differing, read_product, read_products
from app.rulebooks.products import product_map_with, shipped_products
from app.store.settings import product_changes
from app.web.common.pages import PageRequest, SignedIn
from app.web.common.rendering import url
from app.web.common.routing import MAX_BODY_BYTES, Routes

routes = Routes("/compliance")

_PAGE = "/compliance/outside-products"
_MAX_FILE_BYTES = 2**20


@routes.get("/outside-products", COMPLIANCE)
async def products_page(request: SignedIn) -> Response:
    changes, shipped = (await request.desk.read(product_changes)).products, shipped_products()
    sought = request.query.text("search").upper()
    rows = [
        (code, each)
        for code, each in sorted({**shipped, **changes}.items())
        if sought in code or (each and sought in f"{each.group} {each.underlying}".upper())
    ]
    return request.page("compliance/product_map.html", products=rows, changes=changes, shipped=shipped)


@routes.get("/outside-product-form", COMPLIANCE)
async def product_dialog(request: SignedIn) -> Response:
    code = request.query.text("product").upper()
    old = product_map_with(await request.desk.read(product_changes)).products.get(code)
    return request.dialog("compliance/product_form.html", code=code, old=old)


@routes.post("/outside-products", COMPLIANCE)
async def save_product(request: SignedIn) -> Response:
    form = await request.form()
    form.require("product", "Enter the product's code.")
    rulebook, _, group = form.require("group", "Choose a rulebook and group.").partition("/")
    form.check()
    row = form.given("product", "hours", "underlying", "strike_scale") | {"rulebook": rulebook, "group": group}
    code, product = read_product(row, request.desk.rulebooks, request.desk.view.schedules)
    return await _change(request, code, product, f"Saved {code}.")


@routes.post("/outside-products/remove", COMPLIANCE)
async def remove_product(request: SignedIn) -> Response:
    form = await request.form()
    code = form.text("product")
    form.confirm([f"Imported crosses in {code} will have unknown rules, unless their instrument is on file."], code)
    return await _change(request, code, None, f"Removed {code}.")


@routes.post("/outside-products/restore", COMPLIANCE)
async def restore_product(request: SignedIn) -> Response:
    code = request.query.text("product")
    return await _change(request, code, shipped_products().get(code), f"{code} is as it was supplied.")


@routes.post("/outside-products/import", COMPLIANCE, max_body=_MAX_FILE_BYTES + MAX_BODY_BYTES)
async def import_products(request: SignedIn) -> Response:
    desk, notes = request.desk, list[str]()
    _, file = (await request.form()).file()
    data = await file.read()
    with logged_import("product-map", "page") as result:
        schedules = set(desk.view.schedules)
        products = await asyncio.to_thread(read_products, data, Options(), desk.rulebooks, schedules, notes)
        changed = await desk.read(lambda db: differing(db, products))
        await request.perform(lambda ledger: change_products(ledger, request.user, changed))
        result.counts = ImportCounts(changed=len(changed), already_on_file=len(products) - len(changed))
    tally = f"Products added or changed: {len(changed):,}. Already on file: {len(products) - len(changed):,}."
    return request.go(_PAGE, " ".join([tally, *notes])[:600])


async def _change(request: PageRequest, code: str, product: MappedProduct | None, message: str) -> Response:
    await request.perform(lambda ledger: change_products(ledger, request.user, {code: product}))
    return request.go(url(_PAGE, search=code), message)
