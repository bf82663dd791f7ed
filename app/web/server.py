"""Runs the application under uvicorn."""

import asyncio
import gc
import signal
import socket
import sys
from collections.abc import Callable

import uvicorn

from app.core.refusals import Refused
from app.web.application import create_app
from app.web.common.add_on import AddOn
from app.web.common.services import Services

# The writer gives up the interpreter at each database call. At the default 5 ms, getting it back from a
# busy thread would cost more than the commit. Much less than this, and the threads spend their time changing places.
_SWITCH_SECONDS = 0.001


def listen(host: str, port: int, flag: str = "--port") -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address[:2], family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise Refused("invalid", f"Cannot listen on {host} port {port}: {reason}.", f"Choose another {flag}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


class Server(uvicorn.Server):
    def __init__(
        self,
        services: Services,
        on_ready: Callable[[], None],
        trusted_proxies: str = "127.0.0.1",
        add_on: AddOn | None = None,
    ) -> None:
        config = uvicorn.Config(
            create_app(services, add_on),
            log_config=None,
            access_log=False,  # addresses hold ticket ids and search words
            server_header=False,
            ws="websockets-sansio",
            ws_per_message_deflate=False,
            ws_max_size=4096,
            forwarded_allow_ips=trusted_proxies,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=5,
        )
        super().__init__(config)
        self._on_ready = on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if self.started:
            self._on_ready()

    def run_on(self, listener: socket.socket) -> None:
        """Until SIGTERM or Ctrl-C, after which what was accepted is finished."""
        sys.setswitchinterval(_SWITCH_SECONDS)
        gc.freeze()  # full collections would otherwise pause timers to walk every imported module
        gc.set_threshold(20_000)  # a batch's short-lived objects should be gone before anything looks at them
        for number in (signal.SIGINT, signal.SIGTERM):
            # Uvicorn raises the signal again once it has stopped, and a clean stop should exit with 0.
            signal.signal(number, lambda *_: setattr(self, "should_exit", True))
        with asyncio.Runner(loop_factory=self.config.get_loop_factory()) as runner:
            runner.run(self.serve([listener]))
