"""The OpenAPI description, made from the same types that parse requests and shape replies."""

import json
import re
from typing import Any

import msgspec
from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from app.core.commands import Command
from app.web.api.replies import MAX_KEY
from app.web.api.shapes import Problem
from app.web.common.routing import GuardedRoute

_REF = "#/components/schemas/{name}"
_ERRORS = {
    "401": "No valid token",
    "403": "The role may not do this",
    "404": "It does not exist, or is another user's",
    "409": "Refused by a rule",
    "413": "The body is too large",
    "422": "Malformed",
    "429": "Too many commands",
    "503": "Not accepting commands; repeat with the same id",
}
_SUMMARY = (
    "Crossdesk hosts its own market and connects to no exchange. Prices are decimal strings, and times are "
    "ISO 8601 with an offset. /api/v1/stream is a websocket feed, described in the manual."
)
_BINARY = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


def documented(returns: Any, body: Any = None, status: int = 200) -> dict[str, Any]:
    """Options for a route. `bytes` stands for a file's contents."""
    return {"status_code": status, "shapes": (returns, body)}


def describe(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=app.version, description=_SUMMARY, routes=app.routes)
    routes = [route for route in app.routes if isinstance(route, GuardedRoute) and route.include_in_schema]
    kinds = [*dict.fromkeys(kind for route in routes for kind in route.shapes if kind not in (None, bytes)), Problem]
    references, components = msgspec.json.schema_components(kinds, ref_template=_REF)
    schemas = dict(zip(kinds, references, strict=True))
    for route in routes:
        for method in route.methods or ():
            _complete(document["paths"][route.path_format][method.lower()], route, schemas, components)
    document["components"] = {"schemas": components, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}}
    document["security"] = [{"token": []}]
    # Python ends a pattern with \Z where JSON Schema has $.
    portable: dict[str, Any] = json.loads(json.dumps(document).replace('\\\\Z"', '$"'))
    return portable


def _complete(
    operation: dict[str, Any], route: GuardedRoute, schemas: dict[Any, Any], components: dict[str, Any]
) -> None:
    (returns, body), status = route.shapes, route.status_code
    operation["operationId"] = route.name
    operation["description"] = f"{operation.get('description', '')}\n\nRoles: {', '.join(sorted(route.roles))}.".strip()
    content = _BINARY if returns is bytes else {"application/json": {"schema": schemas[returns]}}
    problem = {"application/problem+json": {"schema": schemas[Problem]}}
    operation["responses"] = {str(status): {"description": "Done", "content": content}} | {
        code: {"description": meaning, "content": problem} for code, meaning in _ERRORS.items()
    }
    in_path = re.findall(r"{(\w+)}", route.path_format)
    parameters = operation.setdefault("parameters", [])
    for name in in_path:
        if all(each["name"] != name for each in parameters):
            parameters.append({"name": name, "in": "path", "required": True, "schema": {"type": "string"}})
    if body is bytes:
        operation["requestBody"] = {"required": True, "content": _BINARY}
    elif body is not None:
        schema = components[body.__name__]
        for name in ("do", *in_path):
            schema["properties"].pop(name, None)
        schema["required"] = [name for name in schema["required"] if name in schema["properties"]]
        if schema["properties"]:
            content = {"application/json": {"schema": schemas[body]}}
            operation["requestBody"] = {"required": bool(schema["required"]), "content": content}
        if issubclass(body, Command) and body.receipt is Command.receipt:
            parameters.append(
                {"name": "Idempotency-Key", "in": "header", "schema": {"type": "string", "maxLength": MAX_KEY}}
            )
