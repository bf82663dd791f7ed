"""The API reference as a page. It is drawn from the OpenAPI description, and needs no script."""

import json
import re
from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from markupsafe import Markup, escape

from app.access.roles import PUBLIC
from app.web.common.rendering import render
from app.web.common.routing import Routes

routes = Routes()

Piece = tuple[str, bool]  # some text, and whether it names a shape


@routes.get("/docs", PUBLIC)
async def reference(request: Request) -> Response:
    context = {
        "api": request.app.openapi(),
        "pieces": _pieces,
        "prose": _prose,
        "title_of": _title,
        "theme": request.cookies.get("theme"),
    }
    return HTMLResponse(render("api/reference.html", context))


def _prose(text: str) -> Markup:
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _title(shape: str) -> str:
    """The description calls a page of orders Paged_OrderOut_."""
    return re.sub(r"^Paged_(\w+)_$", r"Page of \1", shape)


def _pieces(schema: dict[str, Any]) -> list[Piece]:
    if "$ref" in schema:
        return [(schema["$ref"].rpartition("/")[2], True)]
    if "anyOf" in schema:
        return [piece for each in schema["anyOf"] for piece in ((" or ", False), *_pieces(each))][1:]
    if "enum" in schema:
        return [(", ".join(map(json.dumps, schema["enum"])), False)]
    if isinstance(schema.get("items"), dict):
        return [("list of ", False), *_pieces(schema["items"])]
    return [(schema.get("format") or schema.get("type", "any"), False)]
