"""The peer for FIX: a stock QuickFIX acceptor with its file store, whose application only acknowledges each order.

It matches nothing and checks no rule, and its store is not synced to the disk.
"""

import os
import socket
import sys
import tempfile
from itertools import count
from pathlib import Path
from typing import Any

import quickfix as fix

from app.fix.wire.tags import Tag

_ECHOED = (Tag.CL_ORD_ID, Tag.ACCOUNT, Tag.SYMBOL, Tag.SIDE, Tag.ORDER_QTY, Tag.PRICE)
_SETTINGS = """[DEFAULT]
ConnectionType=acceptor
BeginString=FIX.4.4
SenderCompID=CROSSDESK
SocketAcceptPort={port}
SocketNodelay=Y
StartTime=00:00:00
EndTime=00:00:00
FileStorePath={folder}
UseDataDictionary=Y
DataDictionary={dictionary}
"""
_MOST_DESCRIPTORS = 256
_numbers = count(1)


def _acknowledge(_application: Any, order: Any, session: Any) -> None:
    report, number = fix.Message(), str(next(_numbers))
    report.getHeader().setField(Tag.MSG_TYPE, "8")
    fields = {tag: order.getField(tag) for tag in _ECHOED}
    fields |= {Tag.ORDER_ID: number, Tag.EXEC_ID: number, Tag.EXEC_TYPE: "0", Tag.ORD_STATUS: "0"}
    fields |= {Tag.LEAVES_QTY: fields[Tag.ORDER_QTY], Tag.CUM_QTY: "0", Tag.AVG_PX: "0"}
    for tag, value in fields.items():
        report.setField(tag, value)
    fix.Session.sendToTarget(report, session)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def _move_to_loopback(port: int) -> int:
    """QuickFIX can listen only on every address. Its socket is replaced with one on loopback, whose port this is."""
    with socket.create_server(("127.0.0.1", 0)) as private:
        for descriptor in range(3, _MOST_DESCRIPTORS):
            if _listens_at(descriptor, port):
                os.dup2(private.fileno(), descriptor)
                return int(private.getsockname()[1])
    raise RuntimeError("QuickFIX's listening socket was not found.")


def _listens_at(descriptor: int, port: int) -> bool:
    try:
        with socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as copy:
            return bool(copy.getsockname() == ("0.0.0.0", port))
    except OSError:
        return False


def main(users: list[str]) -> None:
    """Prints its port, and serves until its standard input is closed."""
    with tempfile.TemporaryDirectory() as folder:
        port, path = _free_port(), Path(folder) / "settings"
        dictionary = Path(sys.prefix) / "share" / "quickfix" / "FIX44.xml"
        sessions = "".join(f"[SESSION]\nTargetCompID={user}\n" for user in users)
        path.write_text(_SETTINGS.format(port=port, folder=folder, dictionary=dictionary) + sessions)
        ignored = ("onCreate", "onLogon", "onLogout", "toAdmin", "fromAdmin", "toApp")
        callbacks: dict[str, Any] = dict.fromkeys(ignored, lambda *_: None)
        application = type("Acknowledger", (fix.Application,), callbacks | {"fromApp": _acknowledge})()
        settings = fix.SessionSettings(str(path))
        store = fix.FileStoreFactory(settings)
        acceptor = fix.SocketAcceptor(application, store, settings)
        acceptor.start()
        print(_move_to_loopback(port), flush=True)
        sys.stdin.read()
    os._exit(0)  # it can crash on stopping


if __name__ == "__main__":
    main(sys.argv[1:])
