"""The checks of a Logon. Each refusal names its cause, for the client's Logout and the administrator's page."""

from app.core.times import SECOND
from app.fix.wire.codec import BEGIN, read_timestamp, timestamp
from app.fix.wire.dictionary import Fields, Invalid, Message, validate
from app.fix.wire.session_values import NO_ENCRYPTION
from app.fix.wire.tags import Tag

MAX_HEARTBEAT_SECONDS = 300
MAX_CLOCK_ERROR_SECONDS = 120


class LogonRefused(Exception):
    pass


class Misaddressed(LogonRefused):
    """It is for no session of ours. The specification has it dropped, since its sender would not take our Logout."""


def read_logon(fields: Fields, comp_id: str, now: int) -> Message:
    """The checks that need nothing of the session's past."""
    if fields[0][1] != BEGIN:
        raise Misaddressed(f"Incorrect BeginString (8): it must be {BEGIN}")
    if (Tag.TARGET_COMP_ID, comp_id) not in fields:
        raise Misaddressed(f"TargetCompID (56) must be {comp_id}")
    try:
        logon = validate(fields)
    except Invalid as fault:
        raise LogonRefused(f"{fault} (tag {fault.tag})") from None
    logon.pop(Tag.PASSWORD, None)
    if not is_on_time(logon[Tag.SENDING_TIME], now):
        raise LogonRefused(
            f"SendingTime accuracy problem: SendingTime (52) must be within {MAX_CLOCK_ERROR_SECONDS} seconds "
            f"of {timestamp(now)} UTC"
        )
    if int(logon[Tag.ENCRYPT_METHOD]) != NO_ENCRYPTION:
        raise LogonRefused(f"EncryptMethod (98) must be {NO_ENCRYPTION}")
    if not 1 <= int(logon[Tag.HEART_BT_INT]) <= MAX_HEARTBEAT_SECONDS:
        raise LogonRefused(f"HeartBtInt (108) must be from 1 to {MAX_HEARTBEAT_SECONDS}")
    if next_expected(logon) == 0:
        raise LogonRefused("NextExpectedMsgSeqNum (789) must be at least 1")
    if asks_for_reset(logon):
        if int(logon[Tag.MSG_SEQ_NUM]) != 1:
            raise LogonRefused("MsgSeqNum (34) must be 1 when ResetSeqNumFlag (141) is Y. Nothing was reset")
        if next_expected(logon) not in (None, 1):
            raise LogonRefused(
                "NextExpectedMsgSeqNum (789) must be 1 when ResetSeqNumFlag (141) is Y. Nothing was reset"
            )
    return logon


def check_numbers(logon: Message, next_in: int, next_out: int) -> None:
    """For a Logon that continues the stored sequences."""
    number = int(logon[Tag.MSG_SEQ_NUM])
    if number < next_in:
        raise LogonRefused(too_low(next_in, number))
    wanted = next_expected(logon)
    if wanted and wanted > next_out:
        raise LogonRefused(f"NextExpectedMsgSeqNum (789) too high, expecting at most {next_out} but received {wanted}")


def check_new_day(logon: Message, old_next_in: int, daily_reset: str) -> None:
    """For the first Logon after a daily reset, which is above 1 if the client's earlier attempts failed.

    A client that carries on with the old numbers is refused. Otherwise we would ask it for its old orders again.
    """
    number = int(logon[Tag.MSG_SEQ_NUM])
    wanted = next_expected(logon)
    has_started_again = number == 1 or number < old_next_in or wanted == 1
    if not has_started_again:
        raise LogonRefused(f"Sequence numbers start again each day at {daily_reset}. Log on with MsgSeqNum (34) 1")
    # Each refused attempt used one of the client's numbers, and its Logout one of ours.
    check_numbers(logon, next_in=1, next_out=number)


def asks_for_reset(logon: Message) -> bool:
    return logon.get(Tag.RESET_SEQ_NUM_FLAG) == "Y"


def next_expected(logon: Message) -> int | None:
    text = logon.get(Tag.NEXT_EXPECTED_MSG_SEQ_NUM)
    return None if text is None else int(text)


def too_low(expected: int, number: int) -> str:
    return f"MsgSeqNum too low, expecting {expected} but received {number}"


def is_on_time(sending_time: str, now: int) -> bool:
    sent = read_timestamp(sending_time)
    return sent is not None and abs(now // SECOND * SECOND - sent) <= MAX_CLOCK_ERROR_SECONDS * SECOND
