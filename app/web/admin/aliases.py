"""The desk's own words for products, which brokers may type in place of a listed code."""

import re

from fastapi import Response

from app.access.roles import ADMIN
from app.core.refusals import invalid
from app.store.settings import write_setting
from app.text.shorthand.catalogue import Catalogue
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes
from app.web.common.shorthand import ALIASES, Aliases, catalogue_of

routes = Routes("/admin")

_MOST_ALIASES = 500


@routes.get("/aliases", ADMIN)
async def aliases_page(request: SignedIn) -> Response:
    catalogue = await catalogue_of(request.desk)
    lines = "\n".join(f"{alias} = {code}" for alias, code in catalogue.aliases.items())
    unlisted = [code for code in dict.fromkeys(catalogue.aliases.values()) if not catalogue.has_product(code)]
    return request.page("admin/aliases.html", lines=lines, unlisted=unlisted)


@routes.post("/aliases", ADMIN)
async def save_aliases(request: SignedIn) -> Response:
    codes = _read((await request.form()).text("aliases"), await catalogue_of(request.desk))
    await request.perform(lambda ledger: write_setting(ledger, request.user, ALIASES, Aliases(codes)))
    return request.go("/admin/aliases", "The aliases are saved.")


def _read(text: str, catalogue: Catalogue) -> dict[str, str]:
    codes: dict[str, str] = {}
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip():
            continue
        found = re.fullmatch(r"\s*([A-Za-z0-9]{2,20})\s*=\s*(\S.{0,199}?)\s*", line)
        if found is None:
            advice = "An alias is one word of 2 to 20 letters or digits."
            raise invalid("aliases", f"Line {number} is not written like WTI = CL. {advice}")
        alias = found[1].upper()
        if alias in codes:
            raise invalid("aliases", f"Line {number} gives {alias} a second meaning.")
        if catalogue.has_product(alias) and catalogue.aliases.get(alias) != found[2]:
            raise invalid("aliases", f"Line {number}: {alias} is already the code of a listed product.")
        codes[alias] = found[2]
    if len(codes) > _MOST_ALIASES:
        raise invalid("aliases", f"There may be at most {_MOST_ALIASES} aliases.")
    return codes
