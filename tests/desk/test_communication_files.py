"""Each kind of call record, chat and mail, read into conversations."""

import io
import json
import zipfile
from datetime import datetime
from email.message import EmailMessage
from pathlib import Path
from typing import Any, NamedTuple

import openpyxl
import pytest

from app.core.refusals import Refused
from app.core.times import MINUTE, SECOND, to_micros
from app.desk.background import Progress
from app.imports.communications import sources
from app.imports.communications.events import Conversation, Fault, LeftOut
from app.imports.options import Choices, Options

NOON = 1772625600  # 4 March 2026, in UTC


class Read(NamedTuple):
    title: str | None
    talks: list[Conversation]
    faults: list[Fault]
    left_out: list[str]
    notes: list[str]


def read(folder: Path, content: str | bytes, **given: Any) -> Read:
    path, options, notes = folder / "file", Options(**given), list[str]()
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    events = list(sources.read_conversations(path, options, Progress(), notes))
    return Read(
        sources.recognise(path, options),
        [each for each in events if isinstance(each, Conversation)],
        [each for each in events if isinstance(each, Fault)],
        [each.reason for each in events if isinstance(each, LeftOut)],
        notes,
    )


def who(talk: Conversation) -> list[str]:
    return [each.contacts[0] for each in talk.participants]


def at(text: str) -> int:
    return to_micros(datetime.fromisoformat(text))


def test_a_table_gives_every_column(tmp_path: Path) -> None:
    found = read(
        tmp_path,
        "id,started_at,ended_at,agreed_at,participants,symbol,channel,reference,broker,kind,text\n"
        "c1,2026-03-04 09:00,2026-03-04 09:05,2026-03-04 09:04,Alder; '+1 312,ZCN6,Chat,r7,bea,Pre-execution,'=1+1\n",
        zone="America/Chicago",
    )
    (talk,) = found.talks
    assert (talk.id, talk.started_at) == ("c1", at("2026-03-04T15:00Z"))
    assert (talk.ended_at, talk.agreed_at) == (talk.started_at + 5 * MINUTE, talk.started_at + 4 * MINUTE)
    assert (talk.symbol, talk.channel, talk.reference, talk.broker) == ("ZCN6", "chat", "r7", "bea")
    assert (talk.kind, talk.text) == ("pre_execution", "=1+1")


@pytest.mark.parametrize(
    ("cell", "people"),
    [
        ("Alder; Birch", ["Alder", "Birch"]),
        ("Alder, Birch", ["Alder", "Birch"]),
        ("Alder, LLC, Birch, Inc.", ["Alder, LLC", "Birch, Inc."]),
        ("Doe, Jane;", ["Doe, Jane"]),
        ("Al <al@alder.example>, bo@birch.example", ["al@alder.example", "bo@birch.example"]),
    ],
)
def test_commas_separate_participants_unless_there_are_semicolons(tmp_path: Path, cell: str, people: list[str]) -> None:
    found = read(tmp_path, f'started_at,participants\n2026-03-04T09:00:00Z,"{cell}"\n')
    assert who(found.talks[0]) == people
    assert any("commas" in note for note in found.notes) == (";" not in cell)


def test_a_bad_row_is_named_and_costs_no_other(tmp_path: Path) -> None:
    rows = ["2026-03-04T09:00Z,Alder, Birch", '2026-03-04T09:00Z,"Alder', "2026-03-04,Alder", "2026-03-04 09:00,Alder"]
    found = read(tmp_path, "\n".join(["started_at,participants", *rows, "2026-03-04T09:00Z,", '2026-03-04T09:00Z,"B"']))
    assert [fault.line for fault in found.faults] == [2, 3, 4, 5, 6]
    assert "--zone" in found.faults[3].text
    assert [talk.line for talk in found.talks] == [7]


def test_a_cell_can_hold_a_long_transcript(tmp_path: Path) -> None:
    text = "\n".join(f'line {number}, with "quotes", and commas' for number in range(5000))
    quoted = text.replace('"', '""')
    found = read(tmp_path, f'started_at,participants,text\n{NOON},Alder,"{quoted}"\n{NOON},Birch,hello\n')
    assert [(talk.line, talk.text) for talk in found.talks] == [(2, text), (5002, "hello")]


def test_a_recorders_own_headings_are_understood(tmp_path: Path) -> None:
    content = (
        "Calls of March\nDate;Time;From;To;Duration;Status\n"
        "04/03/2026;09:00;201;3125550101;1:30;Answered\n25/03/2026;09:00;201;3125550101;0;Missed\n"
    )
    found = read(tmp_path, content.encode("utf-16"), zone="UTC")
    (talk,) = found.talks
    assert (talk.started_at, talk.ended_at) == (at("2026-03-04T09:00Z"), at("2026-03-04T09:01:30Z"))
    assert (who(talk), found.left_out) == (["201", "3125550101"], ["unanswered call"])


def test_unknown_headings_are_offered_and_can_be_matched(tmp_path: Path) -> None:
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.worksheets[0].append(["When", "Who"])
    book.worksheets[0].append([datetime.fromisoformat("2026-03-04T12:00"), "Alder"])
    book.save(data)
    with pytest.raises(Refused, match="Perhaps “When” for started_at"):
        read(tmp_path, data.getvalue())
    matching = sources.table_matching(tmp_path / "file", Options())
    assert matching
    assert (matching.missing, matching.headings[1].sample) == (["started_at", "participants"], "Alder")
    choices = Choices({"When": "started_at", "Who": "participants"})
    assert read(tmp_path, data.getvalue(), zone="UTC", choices=choices).talks[0].started_at == NOON * SECOND


CISCO_HEADER = (
    '"cdrRecordType","globalCallID_callManagerId","globalCallID_callId","dateTimeOrigination","callingPartyNumber",'
    '"originalCalledPartyNumber","FINALCALLEDPARTYNUMBER","dateTimeConnect","dateTimeDisconnect","pkid"\n'
    "INTEGER,INTEGER,INTEGER,INTEGER,VARCHAR(50),VARCHAR(50),VARCHAR(50),INTEGER,INTEGER,UNIQUEIDENTIFIER\n"
)


def test_a_transferred_cisco_call_is_one_communication(tmp_path: Path) -> None:
    rows = [
        f"1,1,7,{NOON + 60},3125550101,202,202,{NOON + 62},{NOON + 200},b",
        f"1,1,7,{NOON},3125550101,200,201,{NOON + 5},{NOON + 60},a",
        f"1,1,7,{NOON + 86400},201,93125550102#,93125550102#,{NOON + 86405},{NOON + 86460},c",
        f"1,1,8,{NOON},201,202,202,0,{NOON + 9},d",
        f"1,1,9,soon,201,202,202,{NOON},{NOON + 9},e",
    ]
    found = read(tmp_path, CISCO_HEADER + "\n".join(rows))
    assert found.title == sources.CISCO
    assert [who(talk) for talk in found.talks] == [["3125550101", "201", "202"], ["201", "93125550102"]]
    assert (found.talks[0].started_at, found.talks[0].ended_at) == (NOON * SECOND, (NOON + 200) * SECOND)
    assert found.left_out == ["unanswered call"]
    assert [(fault.line, fault.column) for fault in found.faults] == [(7, "dateTimeOrigination")]


def test_a_cmr_file_is_said_to_hold_no_calls(tmp_path: Path) -> None:
    found = read(tmp_path, "cdrRecordType,globalCallID_callManagerId,globalCallID_callId,jitter\n2,1,7,0\n")
    assert (found.title, found.talks) == (sources.CISCO_QUALITY, [])
    assert "holds no calls" in found.notes[0]


def asterisk_row(*, custom: bool = False, uniqueid: str = "", disposition: str = "ANSWERED") -> str:
    caller, route = '"""Al, Alder"" <3125550101>"', "3125550101,600,in"
    middle = "SIP/trunk-01,SIP/201-02,Queue,desk,2026-03-04 15:00:00,2026-03-04 15:00:04,2026-03-04 15:01:00,60,56"
    if custom:
        return f"{caller},{route},{middle},{disposition},3,,{uniqueid},,1\n"
    return f",{route},{caller},{middle},{disposition},3{',' + uniqueid if uniqueid else ''}\n"


def test_both_asterisk_layouts_give_the_same_call_in_the_zone_that_its_id_shows(tmp_path: Path) -> None:
    usual = read(tmp_path, asterisk_row(uniqueid=f"{NOON}.1"))
    assert usual.talks == read(tmp_path, asterisk_row(custom=True, uniqueid=f"{NOON}.1")).talks
    assert (usual.talks[0].started_at, usual.talks[0].ended_at) == (NOON * SECOND, (NOON + 60) * SECOND)
    assert [each.contacts for each in usual.talks[0].participants] == [("3125550101",), ("600", "201")]
    assert "UTC+03:00" in usual.notes[0]


def test_asterisk_records_with_no_ids_need_a_zone(tmp_path: Path) -> None:
    content = asterisk_row() + asterisk_row(disposition="NO ANSWER") + "cut,short\n"
    with pytest.raises(Refused, match="--zone"):
        read(tmp_path, content)
    found = read(tmp_path, content, zone="America/Chicago")
    assert [talk.started_at for talk in found.talks] == [at("2026-03-04T21:00Z")]
    assert (found.left_out, [fault.line for fault in found.faults]) == (["unanswered call"], [3])


def test_a_zone_that_the_ids_contradict_is_pointed_out(tmp_path: Path) -> None:
    assert "Check the zone" in read(tmp_path, asterisk_row(uniqueid=f"{NOON}.1"), zone="UTC").notes[0]


def event(name: str, login: str, minute: int, text: str = "") -> str:
    user = f"<User><LoginName>{login}</LoginName><CorporateEmailAddress/></User>"
    return f"<{name}>{user}<DateTimeUTC>{NOON + minute * 60}</DateTimeUTC><Content>{text}</Content></{name}>\n"


def room(*events: str) -> str:
    return f"<Conversation><RoomID>PCHAT-0x1</RoomID>\n{''.join(events)}</Conversation>"


def test_a_room_is_cut_at_each_silence_with_those_who_were_present(tmp_path: Path) -> None:
    day = room(
        event("ParticipantEntered", "alder", 0),
        event("ParticipantEntered", "gone", 0),
        event("ParticipantLeft", "GONE", 0),
        event("Message", "bea", 1, "bid &lt;b&gt;"),
        event("Attachment", "bea", 2).replace("<Content>", "<FileName>a.pdf</FileName><Content>"),
        event("Message", "ALDER", 30, "done"),
        event("ParticipantLeft", "alder", 31),
        event("Message", "bea", 45, "*** EXAMPLE LLC (9001) Disclaimer: none"),
        event("ParticipantEntered", "birch", 50),
        event("Message", "bea", 60, "offer"),
    )
    found = read(tmp_path, f"<Any>{day}</Any>")
    first, second = found.talks
    assert (found.title, who(first), who(second)) == ("Bloomberg IB XML", ["bea", "ALDER"], ["bea", "birch"])
    assert [(line.speaker, line.text) for line in first.lines] == [(0, "bid <b>"), (0, "[File: a.pdf]"), (1, "done")]
    assert (first.started_at, first.ended_at) == ((NOON + 60) * SECOND, (NOON + 1800) * SECOND)
    assert found.left_out == ["disclaimer or automatic note"]
    assert first.id != second.id
    assert read(tmp_path, f"<Any>{day}{day}</Any>").talks == found.talks


@pytest.mark.parametrize("stamp", [NOON, NOON * 1000])
def test_actiance_times_are_seconds_or_milliseconds(tmp_path: Path, stamp: int) -> None:
    message = f"<Message><LoginName>al</LoginName><DateTimeUTC>{stamp}</DateTimeUTC><Content>hi</Content></Message>"
    found = read(tmp_path, f"<FileDump>{room(message)}</FileDump>".encode("utf-16"))
    assert (found.title, found.talks[0].started_at) == ("Actiance XML", NOON * SECOND)


def test_damaged_xml_keeps_what_came_before_and_names_the_line(tmp_path: Path) -> None:
    whole = room(event("Message", "", 0, "who?"), event("Message", "bea", 1, "bid"), event("Message", "bea", 2, "ask"))
    found = read(tmp_path, whole[:-40])
    assert [line.text for line in found.talks[0].lines] == ["bid"]
    assert [fault.line for fault in found.faults] == [2, 4]


@pytest.mark.parametrize(
    ("before", "inside", "times", "reason"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]>', "&b;", 1, "DTD"),
        ("", "<a>", 40, "nested"),
        ("", "<" + "a" * 99, 1, "cut short"),
    ],
)
def test_xml_is_read_within_limits(tmp_path: Path, before: str, inside: str, times: int, reason: str) -> None:
    try:
        said = read(tmp_path, f"{before}<Conversation>{inside * times}").faults[0].text
    except Refused as refused:
        said = str(refused)
    assert reason in said


def test_a_message_outside_any_conversation_is_named(tmp_path: Path) -> None:
    found = read(tmp_path, f"<FileDump>\n{event('Message', 'bea', 0, 'bid')}</FileDump>")
    assert (found.talks, [fault.line for fault in found.faults]) == ([], [2])


def test_an_endless_tag_is_refused(tmp_path: Path) -> None:
    with pytest.raises(Refused, match="at most 1 MB"):
        read(tmp_path, '<Conversation><a b="' + "c" * 2_000_000)


def rsmf(manifest: str) -> bytes:
    packed, mail = io.BytesIO(), EmailMessage()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("rsmf_manifest.json", manifest)
    mail["X-RSMF-Version"] = "2.0.0"
    mail.add_attachment(packed.getvalue(), maintype="application", subtype="zip", filename="rsmf.zip")
    return mail.as_bytes()


def test_rsmf_is_cut_like_any_chat_and_asks_for_a_zone(tmp_path: Path) -> None:
    events = [
        ("message", "1", "13:00", "later"),
        ("message", "1", "12:00", "bid"),
        ("disclaimer", "1", "12:01", "none"),
        ("join", "3", "12:50", ""),
        ("message", "9", "12:02", "who?"),
    ]
    manifest = {
        "version": "2.0.0",
        "participants": [
            {"id": "1", "email": "b@desk.example"},
            {"id": "2", "display": "Al"},
            {"id": "3", "display": "Bo"},
        ],
        "conversations": [{"id": "c", "platform": "ice", "participants": ["1", "2", "3"]}],
        "events": [
            {
                "type": kind,
                "conversation": "c",
                "participant": person,
                "timestamp": f"2026-03-04T{clock}:00",
                "body": body,
            }
            for kind, person, clock, body in events
        ],
    }
    with pytest.raises(Refused, match="--zone"):
        read(tmp_path, rsmf(json.dumps(manifest)))
    found = read(tmp_path, rsmf(json.dumps(manifest)), zone="UTC")
    assert [who(talk) for talk in found.talks] == [["b@desk.example", "Al"], ["b@desk.example", "Al", "Bo"]]
    assert found.talks[0].started_at == NOON * SECOND
    assert found.faults[0].text.startswith("Event 5 of")


def test_an_rsmf_archive_that_unpacks_too_far_is_refused(tmp_path: Path) -> None:
    with pytest.raises(Refused, match="at most 20 MB"):
        read(tmp_path, rsmf(" " * 21 * 1024 * 1024))


@pytest.mark.parametrize(("header", "channel"), [("", "email"), ("X-GlobalRelay-MsgType: Mattermost\n", "chat")])
def test_a_mail_is_one_communication(tmp_path: Path, header: str, channel: str) -> None:
    found = read(
        tmp_path,
        f'{header}From: "Alder, Zoë" <zoe@alder.example>\nTo: bea@desk.example; ZOE@alder.example\n'
        "Cc: bo@birch.example\nDate: Wed, 4 Mar 2026 06:00:00 -0600\nSubject: =?utf-8?q?Caf=C3=A9?=\n"
        "Content-Type: text/html\n\n<style>p {}</style><p>50 &lt; 60</p><p>done</p>",
    )
    (talk,) = found.talks
    assert who(talk) == ["zoe@alder.example", "bea@desk.example", "bo@birch.example"]
    assert (talk.participants[0].name, talk.text) == ("Alder, Zoë", "Café\n\n50 < 60\ndone")
    assert (talk.channel, talk.started_at) == (channel, NOON * SECOND)


@pytest.mark.parametrize("content", ["", "contact,customer\n201,Alder\n", "hours,from,to\n", "<?xml?><a/>", "\x00\x01"])
def test_other_files_are_not_taken_for_communications(tmp_path: Path, content: str) -> None:
    (tmp_path / "file").write_text(content)
    assert sources.recognise(tmp_path / "file", Options()) is None
