"""What a user is told when the fault is the server's, and not the command's."""

from app.core.refusals import Refused, invalid


def unavailable(reason: str = "The desk is not accepting commands at the moment.") -> Refused:
    return Refused("unavailable", reason, "Try again shortly with the same id: a repeat never acts twice.")


def disk_full() -> Refused:
    return Refused(
        "unavailable",
        "The server's disk is full, or cannot be written to.",
        "Ask its operator to free some space, then try again.",
    )


def internal() -> Refused:
    return Refused("internal", "Crossdesk hit a fault of its own.", "Tell its operator what you were doing.")


def unstorable() -> Refused:
    return invalid("", "That holds text or a number that cannot be stored. Check it for broken characters.")
