"""Responses that a browser saves and never displays."""

import re
from collections.abc import AsyncGenerator
from functools import partial
from urllib.parse import quote

from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from app.access.permissions import Permit
from app.access.visibility import visible_attachment
from app.compliance.records.accesses import record_access
from app.desk.desk import Desk
from app.store.files import part_numbers, read_part
from app.text.file_names import safe_file_name


class Download(StreamingResponse):
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Starlette abandons the iterator when a download is cancelled, and whatever it holds would stay open."""
        try:
            if scope.get("head_only"):
                await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
                await send({"type": "http.response.body"})
            else:
                await super().__call__(scope, receive, send)
        finally:
            if isinstance(self.body_iterator, AsyncGenerator):
                await self.body_iterator.aclose()


def download(chunks: AsyncGenerator[bytes, None], name: str, media_type: str) -> StreamingResponse:
    name = safe_file_name(re.sub(r"[/\\]", "-", name))  # it is no path: a slash in it belongs to a name, as in A/S
    plain = name.encode("ascii", "replace").decode().replace("?", "_")
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
    return Download(chunks, media_type=media_type, headers={"Content-Disposition": disposition})


async def download_attachment(desk: Desk, permit: Permit, attachment_id: str) -> StreamingResponse:
    attachment = await visible_attachment(desk, permit.identity, attachment_id)
    await record_access(desk, permit, f"downloaded {attachment.name}", [attachment.subject])

    async def parts() -> AsyncGenerator[bytes, None]:
        """Each has a transaction of its own, so none is open while the browser reads, or after it has gone."""
        for part in await desk.read(partial(part_numbers, sha256=attachment.sha256)):
            yield await desk.read(partial(read_part, sha256=attachment.sha256, part=part))

    return download(parts(), attachment.name, "application/octet-stream")
