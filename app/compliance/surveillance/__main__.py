"""The process that a server starts. It answers each request with the results of one pass, and never writes.

Requests and answers are pickles on its standard input and output. It ends when its input closes, however the
server ended.
"""

import os
import pickle
import signal
import sys
import threading
from queue import SimpleQueue

from app.compliance.surveillance.passes import Results, run_pass
from app.store.errors import cause_of

_NICENESS = 5  # trading goes first


def _listen(requests: SimpleQueue[int]) -> None:
    """On a thread of its own, so that even a long pass does not outlive the server."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _answer(answer: Results | str) -> None:
    try:
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    except OSError:
        os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends this
    try:
        database, rulebooks = pickle.load(sys.stdin.buffer)
    except Exception as error:
        _answer(cause_of(error))
        return
    requests = SimpleQueue[int]()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    while True:
        now = requests.get()
        try:
            with database.reading() as connection:
                results = run_pass(connection, rulebooks, now)
        except Exception as error:
            _answer(cause_of(error))
        else:
            _answer(results)


if __name__ == "__main__":
    main()
