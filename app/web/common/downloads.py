"""Responses that a browser saves and never displays."""

from collections.abc import AsyncIterable, Iterable, Iterator
from urllib.parse import quote

from fastapi.responses import StreamingResponse

from app.access.permissions import Permit
from app.access.visibility import visible_attachment
from app.compliance.records import record_access, safe_file_name
from app.desk.desk import Desk
from app.store.files import read_parts


def download(chunks: Iterable[bytes] | AsyncIterable[bytes], name: str, media_type: str) -> StreamingResponse:
    name = safe_file_name(name)
    plain = name.encode("ascii", "replace").decode().replace("?", "_")
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
    return StreamingResponse(chunks, media_type=media_type, headers={"Content-Disposition": disposition})


async def download_attachment(desk: Desk, permit: Permit, attachment_id: str) -> StreamingResponse:
    attachment = await visible_attachment(desk, permit.identity, attachment_id)
    await record_access(desk, permit, f"downloaded {attachment.name}", [attachment.subject])

    def parts() -> Iterator[bytes]:
        with desk.database.reading() as connection:
            yield from read_parts(connection, attachment.sha256)

    return download(parts(), attachment.name, "application/octet-stream")
