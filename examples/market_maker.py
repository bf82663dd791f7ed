"""Answers each RFQ with a bid and an offer at the best prices in the book. It needs only the standard library.

    python3 examples/market_maker.py PORT USER TOKEN ACCOUNT

It resets its sequence numbers at each logon, so it misses fills while it is away. A real one should use a FIX engine.
"""

import re
import secrets
import socket
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count

LOTS = 10

port, user, token, account = sys.argv[1:]
wire, numbers = socket.create_connection(("127.0.0.1", int(port))), count(1)


def now() -> str:
    return f"{datetime.now(UTC):%Y%m%d-%H:%M:%S}"


def send(kind: str, *fields: tuple[int, object]) -> None:
    header = ((35, kind), (49, user), (56, "CROSSDESK"), (34, next(numbers)), (52, now()))
    body = "".join(f"{tag}={value}\x01" for tag, value in (*header, *fields)).encode()
    message = b"8=FIX.4.4\x019=%d\x01%b" % (len(body), body)
    wire.sendall(b"%b10=%03d\x01" % (message, sum(message) % 256))


def messages() -> Iterator[list[tuple[int, str]]]:
    held = b""
    while data := wire.recv(65536):
        *whole, held = re.split(rb"\x0110=\d{3}\x01", held + data)
        yield from (
            [(int(tag), value) for tag, value in re.findall(r"(\d+)=([^\x01]*)", each.decode())] for each in whole
        )


send("A", (98, 0), (108, 30), (141, "Y"), (554, token))
for fields in messages():
    message = dict(fields)
    match message[35]:
        case "A":
            send("AH", (644, "all"), (146, 1), (55, "*"))
            print("Listening for RFQs.", flush=True)
        case "0" | "1":
            send("0", *([(112, message[112])] if 112 in message else []))
        case "R":
            send(
                "V", (262, message[131]), (263, 0), (264, 1), (267, 2), (269, 0), (269, 1), (146, 1), (55, message[55])
            )
        case "W":
            send("q", (11, secrets.token_hex(8)), (530, 1), (55, message[55]), (60, now()))
            sides, prices = ([value for tag, value in fields if tag == wanted] for wanted in (269, 270))
            for side, price in zip(sides, prices, strict=True):
                terms = ((55, message[55]), (54, 1 + int(side)), (38, LOTS), (40, 2), (44, price))
                send("D", (11, secrets.token_hex(8)), (1, account), *terms, (60, now()))
        case "8":
            print(f"ExecType {message[150]}: {message[55]} at {message.get(44)}", message.get(58, ""), flush=True)
