"""A loopback TCP proxy that can stop forwarding and keep its sockets open, as a stuck proxy or firewall does."""

import socket
import threading
from contextlib import suppress


class Proxy:
    def __init__(self, target_port):
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets = []
        self._forwarding = threading.Event()  # shared by the links that are opened from now on
        self._forwarding.set()
        self._switches = [self._forwarding]
        threading.Thread(target=self._accept, daemon=True).start()

    def hang(self):
        """Every link hangs, and so does each new one."""
        self._forwarding.clear()

    def resume(self):
        self._forwarding.set()

    def hang_open_links(self):
        """The links that are open hang for good, and new ones work."""
        old, new = self._forwarding, threading.Event()
        new.set()
        self._switches.append(new)
        self._forwarding = new
        old.clear()

    def close(self):
        for each in (self._listener, *self._sockets):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
        for switch in self._switches:
            switch.set()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection(self._target)
                self._sockets += [client, server]
                for source, sink in ((client, server), (server, client)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=_forward, args=(source, sink, self._forwarding), daemon=True).start()


def _forward(source, sink, forwarding):
    with suppress(OSError):
        while data := source.recv(65536):
            forwarding.wait()
            sink.sendall(data)
    forwarding.wait()
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)
