"""Responses that a browser saves and never displays."""

from collections.abc import AsyncIterable, Iterable, Iterator
from urllib.parse import quote

from fastapi.responses import StreamingResponse

from app.access.credentials import Identity
from app.compliance.records import note_access, safe_file_name
from app.core.entries import Via
from app.desk.desk import Desk
from app.store.files import read_parts
from app.web.permissions import visible_attachment


def download(chunks: Iterable[bytes] | AsyncIterable[bytes], name: str, media_type: str) -> StreamingResponse:
    name = safe_file_name(name)
    plain = name.encode("ascii", "replace").decode().replace("?", "_")
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
    return StreamingResponse(chunks, media_type=media_type, headers={"Content-Disposition": disposition})


async def download_attachment(desk: Desk, identity: Identity, attachment_id: str, via: Via) -> StreamingResponse:
    attachment = await visible_attachment(desk, identity, attachment_id)
    how = f"downloaded {attachment.name}"
    await desk.perform(lambda ledger: note_access(ledger, identity.name, how, [attachment.subject]), via)

    def parts() -> Iterator[bytes]:
        with desk.database.reading() as connection:
            yield from read_parts(connection, attachment.sha256)

    return download(parts(), attachment.name, "application/octet-stream")
