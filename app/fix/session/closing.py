"""Tells from the way a connection ends whether its client has read all that we wrote."""

import asyncio
import socket

from app.fix.log.recording import Transcript
from app.fix.wire.codec import Framer
from app.fix.wire.session_values import SessionMsgType
from app.fix.wire.tags import Tag

_ANSWER_SECONDS = 0.5
_ROUND_TRIP_SECONDS = 0.05
_READ_BYTES = 16 * 1024


async def client_read_everything(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, transcript: Transcript, *, heard_logout: bool
) -> bool:
    """A client that closes with anything unread, or is written to afterwards, makes TCP reset the connection."""
    if writer.transport.is_closing():
        return reader.at_eof() and not reader.exception()  # TLS closes both directions at once
    try:
        if writer.can_write_eof():
            writer.write_eof()
        if not heard_logout:
            async with asyncio.timeout(_ANSWER_SECONDS):
                await _until_logout_or_close(reader, transcript)
        await asyncio.sleep(_ROUND_TRIP_SECONDS)
        if reader.exception():
            return False
        if writer.transport.is_closing():
            return True
        if writer.transport.get_write_buffer_size():
            return False
        return not writer.get_extra_info("socket").getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
    except OSError:
        return False


async def _until_logout_or_close(reader: asyncio.StreamReader, transcript: Transcript) -> None:
    framer = Framer(transcript.received_if_sound)
    while data := await reader.read(_READ_BYTES):
        if any(fields and (Tag.MSG_TYPE, SessionMsgType.LOGOUT) in fields for fields in framer.feed(data)):
            return
        await asyncio.sleep(0)
