"""The codec and the session layer, on simulated time."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.times import SECOND
from app.fix.session.logon import read_logon
from app.fix.session.protocol import MAX_HELD, Deliver, Send, Session, Stored, replay
from app.fix.wire.codec import MAX_BODY_BYTES, Framer, timestamp
from tests.fix import standard
from tests.support.fix import Heard, order, wire

NOW = 1_800_000_000 * SECOND


def text(kind, number, body="", sent=NOW):
    return f"35={kind}|49=tia|56=US|34={number}|52={timestamp(sent)}|{body}"


def told(actions):
    def one(action):
        if isinstance(action, Send):
            return action.kind, *filter(None, Heard(action.body).of(373, 371, 7, 112))
        return ("deliver", action.message[34]) if isinstance(action, Deliver) else (type(action).__name__,)

    return [" ".join(one(each)) for each in actions]


class Talker:
    def __init__(self):
        logon = read_logon(next(Framer().feed(wire(text("A", 1, "98=0|108=10")))), "US", NOW)
        self.session = Session(logon, 1, NOW)
        assert told(self.session.log_on(logon)) == ["AcceptLogon"]

    def say(self, *message, at=NOW, **more):
        return told(self.session.receive(next(Framer().feed(wire(text(*message, **more)))), at))


@pytest.mark.parametrize(
    ("kind", "body", "answer"),
    [
        ("0", "999=x", "3 0 999"),
        ("D", order("a").replace("11=a|", ""), "3 1 11"),
        ("0", "55=X", "3 2 55"),
        ("1", "112=", "3 4 112"),
        ("D", order("a", side="Z"), "3 5 54"),
        ("D", order("a", lots="1e3"), "3 6 38"),
        ("??", "", "3 11"),
        ("D", order("a") + "|44=1", "3 13 44"),
        ("1", "112=x|97=Y", "3 14 97"),
        ("R", "131=q|146=1|38=1|55=X", "3 15 146"),
        ("R", "131=q|146=2|55=X", "3 16 146"),
        ("0", "43=Y", "3 1 122"),
        ("D", order("a") + "|354=3|355=a|b", "deliver 2"),
    ],
)
def test_an_invalid_message_is_rejected_by_tag_and_reason_and_still_counts(kind, body, answer):
    talker = Talker()
    assert talker.say(kind, 2, body) == [answer]
    assert talker.say("1", 3, "112=on") == ["0 on"]


def test_a_gap_is_asked_for_once_and_what_was_held_follows_in_order():
    talker, again = Talker(), f"43=Y|122={timestamp(NOW)}|"
    assert talker.say("D", 4, order("c")) + talker.say("2", 5, "7=1|16=0") == ["2 2", "Resend"]
    assert talker.say("D", 2, again + order("a")) == ["deliver 2"]
    assert talker.say("4", 3, again + "123=Y|36=4") == ["deliver 4"]
    assert talker.say("D", 4, again + order("c")) == []
    assert talker.say("4", 0, "36=3") == ["3 5 36"]
    for number in range(7, 1000):
        talker.say("D", number, order("x"))
    assert len(talker.say("0", 6)) == MAX_HELD
    assert talker.say("0", 5) == ["5", "Close"]


def test_silence_brings_a_heartbeat_a_test_and_then_the_end():
    session = Talker().session
    said = {second: told(session.tick(NOW + second * SECOND)) for second in range(30)}
    assert {second: each for second, each in said.items() if each} == {10: ["0"], 12: ["1 TEST"], 24: ["Close"]}


@pytest.mark.parametrize(("error", "answer"), [(120, []), (-121, ["3 10", "5", "Close"])])
def test_a_clock_may_be_two_minutes_out(error, answer):
    assert Talker().say("0", 2, sent=NOW + error * SECOND) == answer


def test_what_was_not_kept_is_gap_filled():
    again = replay([Stored(3, 1, "8", b""), Stored(4, 1, "8", b"")], 1, 6, NOW)
    assert [(each.number, Heard(each.body).get(36)) for each in again] == [(1, "3"), (3, None), (4, None), (5, "7")]


@given(st.lists(st.integers(0, 400), max_size=8), st.integers(0, 9))
def test_frames_may_be_split_joined_or_padded(cuts, padding):
    data, framer = b"".join(wire(text("D", n, order("8=FIX.4.4")), padding) for n in range(3)), Framer()
    cuts = [0, *sorted(cuts), len(data)]
    heard = [fields for n in range(len(cuts) - 1) for fields in framer.feed(data[cuts[n] : cuts[n + 1]])]
    assert [dict(each)[34] for each in heard] == ["0", "1", "2"]


GOOD = wire(text("D", 2, order("a")))
DAMAGE = st.one_of(
    st.binary(max_size=60),
    st.integers(0, len(GOOD) - 1).map(lambda n: GOOD[:n]),
    st.tuples(st.integers(0, len(GOOD) - 1), st.integers(1, 255)).map(
        lambda x: GOOD[: x[0]] + bytes([GOOD[x[0]] ^ x[1]]) + GOOD[x[0] + 1 :]
    ),
    st.just(wire(text("D", 2, "58=" + "x" * MAX_BODY_BYTES))),
)


@settings(max_examples=200)
@given(st.lists(DAMAGE, max_size=4))
def test_damage_is_never_read_as_a_message_and_the_stream_recovers(pieces):
    framer, after = Framer(), wire(text("0", 9))
    heard = [each for piece in (b"\n".join(pieces), after * 20) for each in framer.feed(piece) if each]
    assert {dict(each)[34] for each in heard} == {"9"}


@pytest.mark.skipif(not standard.STOCK.exists(), reason="QuickFIX has no wheel here")
def test_our_table_is_the_standards():
    assert json.loads(standard.OURS.read_text()) == standard.table()
