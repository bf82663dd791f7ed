"""A stock QuickFIX initiator, with validation on, which a test drives through its standard input and output."""

import os
import sys
from pathlib import Path

import quickfix as fix

port, user, token, folder, dictionary, *given_settings = sys.argv[1:]
SETTINGS = f"""[DEFAULT]
FileLogPath={folder}
[SESSION]
ConnectionType=initiator
BeginString=FIX.4.4
SenderCompID={user}
TargetCompID=CROSSDESK
SocketConnectHost=127.0.0.1
SocketConnectPort={port}
StartTime=00:00:00
EndTime=00:00:00
HeartBtInt=30
FileStorePath={folder}
UseDataDictionary=Y
DataDictionary={dictionary}
"""


def say(direction, message):
    os.write(1, f"{direction} {message.toString()}\n".encode())


def to_admin(_self, message, _session):
    say("out", message)
    if message.getHeader().getField(35) == "A":
        message.setField(554, token)


callbacks = dict.fromkeys(("onCreate", "onLogout", "toApp"), lambda *_: None)
callbacks |= dict.fromkeys(("fromAdmin", "fromApp"), lambda _self, message, _session: say("in", message))
callbacks |= {"toAdmin": to_admin, "onLogon": lambda *_: os.write(1, b"in 35=ready\n") and None}
application = type("Relay", (fix.Application,), callbacks)()
(Path(folder) / "settings").write_text(given_settings[0] if given_settings else SETTINGS)
settings, layouts = fix.SessionSettings(str(Path(folder) / "settings")), fix.DataDictionary(dictionary)
store, log = fix.FileStoreFactory(settings), fix.FileLogFactory(settings)
initiator = fix.SocketInitiator(application, store, settings, log)
initiator.start()
for line in sys.stdin:
    text = f"8=FIX.4.4|9=0|{line.strip().rstrip('|')}|10=000|".replace("|", "\x01")
    fix.Session.sendToTarget(fix.Message(text, layouts, False), fix.SessionID("FIX.4.4", user, "CROSSDESK"))
os._exit(0)  # it can crash on stopping
