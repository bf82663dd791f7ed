"""Accepts FIX connections, and lets in those that log on with a user's token."""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Mapping
from functools import partial
from typing import NamedTuple

from app.access.credentials import Identity
from app.access.doorkeeper import Doorkeeper
from app.access.throttles import CommandThrottle, SignInThrottle
from app.access.users import list_users
from app.core.entries import Entry
from app.core.refusals import Refused
from app.desk.clock import wall_time
from app.desk.desk import Desk
from app.desk.writer import EngineTask
from app.fix.application.dispatch import Dispatcher
from app.fix.application.fix_application import FixApplication
from app.fix.log.recording import Recorder, Transcript
from app.fix.session.admission import admit, read_stored_session
from app.fix.session.connection import ROLES, Connection, GatewayContext
from app.fix.session.logon import LogonRefused, Misaddressed, read_logon
from app.fix.session.message_store import Item, Link
from app.fix.upkeep import Upkeep
from app.fix.wire.codec import Framer, encode, frame
from app.fix.wire.dictionary import Fields
from app.fix.wire.session_values import SessionMsgType
from app.fix.wire.tags import Tag
from app.store.errors import describe
from app.store.fix_resets import DailyReset
from app.text.encodings import storable

log = logging.getLogger("crossdesk.fix")

DEFAULT_COMP_ID = "CROSSDESK"
LOGON_SECONDS = 10
MAX_NOT_LOGGED_ON = 64
MAX_WASTED_BYTES = 1024 * 1024
_READ_BYTES = 16 * 1024
_STOP_SECONDS = 3
_POLL_SECONDS = 0.01


class ListenConfig(NamedTuple):
    listener: socket.socket
    comp_id: str = DEFAULT_COMP_ID
    tls: ssl.SSLContext | None = None

    @property
    def address(self) -> str:
        host, port = self.listener.getsockname()[:2]
        return f"{f'[{host}]' if ':' in host else host}:{port}"


class Gateway:
    def __init__(
        self,
        listening: ListenConfig,
        desk: Desk,
        doorkeeper: Doorkeeper,
        commands: CommandThrottle,
        sign_ins: SignInThrottle,
    ) -> None:
        self.listening = listening
        self._desk = desk
        self._sign_ins = sign_ins
        application = FixApplication(listening.comp_id, self._post)
        self._context = GatewayContext(
            desk=desk,
            application=application,
            dispatch=Dispatcher(desk, application, commands).dispatch,
            doorkeeper=doorkeeper,
            note_fault=self._note_fault,
        )
        self.recorder = Recorder(desk)
        self.upkeep = Upkeep(desk, application, self.recorder, self._note_fault)
        self.connections: dict[str, Connection[FixApplication]] = {}
        self.faults: dict[str, tuple[int, str]] = {}  # each user's last, since this server started
        self._claimed: set[str] = set()
        self._not_logged_on: dict[asyncio.StreamWriter, str] = {}  # oldest first, with their addresses
        self._tasks: set[asyncio.Task[None]] = set()
        desk.add_participant(self._context.application)
        desk.metrics.fix_sessions.set_function(lambda: len(self.connections))

    async def start(self) -> None:
        self._loop, tls = asyncio.get_running_loop(), self.listening.tls
        self._server = await asyncio.start_server(
            self._accept, sock=self.listening.listener, ssl=tls, ssl_handshake_timeout=LOGON_SECONDS if tls else None
        )
        self.upkeep.start()

    async def stop(self) -> None:
        self._server.close()
        for writer in self._not_logged_on:
            writer.transport.abort()
        for connection in self.connections.values():
            connection.log_out("The server is stopping")
        if self._tasks:
            for task in (await asyncio.wait(self._tasks, timeout=_STOP_SECONDS))[1]:
                task.cancel()
        await self.upkeep.stop()

    async def disconnect(self, user: str, why: str) -> None:
        if connection := self.connections.get(user):
            connection.log_out(why)
            while self.connections.get(user) is connection:
                await asyncio.sleep(_POLL_SECONDS)

    async def reset(self, user: str) -> None:
        """Both numbers start again from 1."""
        while user in self._claimed:
            await self.disconnect(user, "An administrator reset this session")
            await asyncio.sleep(_POLL_SECONDS)
        self._claimed.add(user)
        try:
            await self._desk.send(EngineTask(lambda _now: self._context.application.sequences.forget(user)))
        finally:
            self._claimed.discard(user)

    def reschedule(self, user: str, daily_reset: DailyReset | None) -> None:
        """A client that is connected keeps to a new setting from now on."""
        if connection := self.connections.get(user):
            connection.next_reset = daily_reset.next_after(self._desk.clock.now()) if daily_reset else None

    def committed(self, _entries: list[Entry]) -> None:
        """Its reports were made in the transaction."""

    def status_changed(self) -> None:
        if self._desk.status != "ready":
            for connection in self.connections.values():
                connection.abort()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._not_logged_on[writer] = (writer.get_extra_info("peername") or [""])[0]
        if len(self._not_logged_on) > MAX_NOT_LOGGED_ON:
            # The oldest from the busiest address goes, so that a flood cannot keep others out.
            addresses = list(self._not_logged_on.values())
            oldest = max(self._not_logged_on, key=lambda each: addresses.count(self._not_logged_on[each]))
            del self._not_logged_on[oldest]
            oldest.transport.abort()
        task = asyncio.create_task(self._serve(reader, writer))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        transcript = Transcript(self.recorder)
        framer = Framer(transcript.received)
        incoming, address = _messages(reader, framer), self._not_logged_on.get(writer, "")
        try:
            async with asyncio.timeout(LOGON_SECONDS):
                first = await anext(incoming, None)
            self._not_logged_on.pop(writer, None)
            if first is None or (Tag.MSG_TYPE, SessionMsgType.LOGON) not in first:
                self._desk.metrics.fix_faults.labels("logon").inc()
                transcript.note("A logon was refused: the first message was not a sound Logon")
            elif self._desk.ready and (identity := await self._identify(first, address)):
                await self._admit(identity, first, incoming, reader, writer, transcript)
        except Refused as refused:
            transcript.note(f"The connection was closed: {refused.refusal.detail}")
        except OSError:
            pass
        except Exception as error:
            log.error("a FIX connection failed: %s", describe(error), exc_info=error)
        finally:
            self._not_logged_on.pop(writer, None)
            framer.close()
            transcript.close()
            writer.close()
            self._loop.call_later(_STOP_SECONDS, writer.transport.abort)

    async def _identify(self, logon: Fields, address: str) -> Identity | None:
        """Whoever has no token is told nothing."""
        tags = dict(reversed(logon))
        sender = tags.get(Tag.SENDER_COMP_ID, "")
        user = storable(sender)[:64]
        self._sign_ins.admit(user, address)
        identity = await self._context.doorkeeper.by_token(storable(tags.get(Tag.PASSWORD, "")))
        if identity and identity.name == sender:
            self._sign_ins.succeeded(user, address)
            return identity
        if any(each.name == user for each in await self._desk.read(list_users)):
            self._note_refusal(user, "Password (554) is not one of this user's tokens")
        elif identity:
            self._note_refusal(identity.name, f"SenderCompID (49) must be {identity.name}, whose token it carried")
        else:
            self._desk.metrics.fix_faults.labels("logon").inc()
        return None

    async def _admit(
        self,
        identity: Identity,
        fields: Fields,
        incoming: AsyncIterator[Fields | None],
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        transcript: Transcript,
    ) -> None:
        user = identity.name
        if not await self._claim(user):
            # As the specification has it, there is no Logout. It would take a number from the session that is live.
            self._note_refusal(user, "the user has a session already")
            return
        try:
            if identity.role not in ROLES:
                raise LogonRefused("An administrator has no FIX session")
            logon = read_logon(fields, self.listening.comp_id, wall_time())
            stored = await self._desk.read_in_turn(partial(read_stored_session, user=user))
            admission = admit(logon, stored, self._desk.clock.now())
            transcript.logged_on(identity)
            connection = self.connections[user] = Connection(self._context, identity, admission, writer, transcript)
            await connection.run(incoming)
            del self.connections[user]
            await connection.finish(reader)
        except Misaddressed as refused:
            self._note_refusal(user, str(refused))
        except LogonRefused as refused:
            await self._refuse(identity, str(refused), writer, transcript)
        finally:
            self._claimed.discard(user)
            self.connections.pop(user, None)

    async def _claim(self, user: str) -> bool:
        """False if the user has a live session. One that is only ending is waited for."""
        async with asyncio.timeout(LOGON_SECONDS):
            while user in self._claimed:
                connection = self.connections.get(user)
                if connection and not connection.is_ending:
                    return False
                await asyncio.sleep(_POLL_SECONDS)
        self._claimed.add(user)
        return True

    async def _refuse(self, identity: Identity, why: str, writer: asyncio.StreamWriter, transcript: Transcript) -> None:
        """No session begins, so none ends, and cancel on disconnect does not apply."""
        self._note_refusal(identity.name, why)
        logout = encode([(Tag.TEXT, why)])
        number = 1

        def count_logout(now: int) -> None:
            nonlocal number
            self._context.application.follow()
            number = self._context.application.sequences.refuse(identity, logout, now)

        if identity.role in ROLES:
            await self._desk.send(EngineTask(count_logout))
        answer = frame(SessionMsgType.LOGOUT, self.listening.comp_id, identity.name, number, wall_time(), logout)
        writer.write(answer)
        transcript.sent([answer])

    def _note_refusal(self, user: str, why: str) -> None:
        self._note_fault(user, "logon", f"A logon was refused: {why}")

    def _note_fault(self, user: str, kind: str, words: str) -> None:
        self._desk.metrics.fix_faults.labels(kind).inc()
        self.faults[user] = self._desk.clock.now(), words
        self.recorder.note(user, words)

    def _post(self, outgoing: Mapping[Link, list[Item]]) -> None:
        """From the writer's thread, once they are committed."""
        self._loop.call_soon_threadsafe(partial(self._deliver, outgoing))

    def _deliver(self, outgoing: Mapping[Link, list[Item]]) -> None:
        for link, items in outgoing.items():
            if (connection := self.connections.get(link.user)) and connection.link is link:
                connection.put(items)


async def _messages(reader: asyncio.StreamReader, framer: Framer) -> AsyncIterator[Fields | None]:
    while framer.wasted <= MAX_WASTED_BYTES and (data := await reader.read(_READ_BYTES)):
        for fields in framer.feed(data):
            yield fields
        await asyncio.sleep(0)  # a read that finds data waiting lets nobody else run
