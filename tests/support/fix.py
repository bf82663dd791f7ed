"""A small FIX client, which shares no code with the gateway."""

import re
import socket
from datetime import UTC, datetime, timedelta


def stamp(seconds=0):
    return f"{datetime.now(UTC) + timedelta(seconds=seconds):%Y%m%d-%H:%M:%S}"


def wire(text, padding=0):
    """From fields separated by bars, beginning with 35."""
    body = (text.rstrip("|") + "|").replace("|", "\x01").encode(errors="surrogateescape")
    start = b"8=FIX.4.4\x019=%0*d\x01%b" % (padding, len(body), body)
    return b"%b10=%03d\x01" % (start, sum(start) % 256)


class Heard(dict):
    def __init__(self, data):
        self.text = data.decode(errors="surrogateescape").replace("\x01", "|")
        super().__init__((int(tag), value) for tag, value in re.findall(r"(\d+)=([^|]*)", self.text))

    def of(self, *tags):
        return tuple(map(self.get, tags))


def order(name, side=1, price=100, lots=10, symbol="WHEAT", account="MAKER"):
    return f"11={name}|1={account}|55={symbol}|54={side}|38={lots}|40=2|44={price}|60=20260303-14:30:00"


def cross(name, symbol="WHEAT", seller="FARM", more="376=talk"):
    sides = f"552=2|54=1|11={name}-b|1=MILL|38=100|54=2|11={name}-s|1={seller}|38=100"
    return f"548={name}|549=3|550=1|{sides}|55={symbol}|40=2|44=100|60={stamp()}|{more}"


class Client:
    def __init__(self, server, user, token=None):
        self.user, self.token, self.number, self.sent, self.heard = user, token or server.tokens[user], 1, {}, []

    def connect(self, server, more="", wrap=lambda plain: plain):
        self.socket, self._held = wrap(socket.create_connection(("127.0.0.1", server.fix_port), 15)), b""
        self.send("A", f"98=0|108=30|554={self.token}|{more}")
        return self.read()

    def send(self, kind, body=""):
        self.sent[self.number] = kind, body
        self.number += 1
        self.send_as(self.number - 1, kind, body)

    def send_as(self, number, kind, body):
        self.socket.sendall(wire(f"35={kind}|49={self.user}|56=CROSSDESK|34={number}|52={stamp()}|{body}"))

    def read(self):
        """None once the server has closed."""
        while not (end := re.search(rb"\x0110=\d{3}\x01", self._held)):
            try:
                data = self.socket.recv(65536)
            except ConnectionError:
                data = b""
            if not data:
                return None
            self._held += data
        self.heard.append(Heard(self._held[: end.end()]))
        self._held = self._held[end.end() :]
        return self.heard[-1]

    def ask(self, kind, body=""):
        self.send(kind, body)
        return self.read()

    def news(self):
        """Everything that was sent before the answer to a TestRequest."""
        self.send("1", "112=sync")
        found = []
        while (message := self.read()).get(112) != "sync":
            found.append(message)
        return found
