"""Importing communications and contacts, and what the verdicts and the evidence make of them."""

import csv
import io

import pytest

from app.compliance.evidence.communication_exports import export_communications
from app.compliance.evidence.imported import ImportedReconstruction
from app.compliance.records.communications import TalkFilter, list_talks, unmatched_participants
from app.compliance.records.lookups import Lookups
from app.core.reference.phones import read_phone, same_phone
from app.core.refusals import Refused
from app.core.times import DAY, SECOND, iso
from app.desk.background import Progress
from app.imports.communications import intake
from app.imports.communications.events import ChatLine, Conversation, Participant
from app.imports.contacts import plan_contacts, store_contacts
from app.imports.options import Options
from app.imports.runs import new_run
from app.store import outside
from app.store.archive_index import unmatched_contacts
from app.store.verify import verify
from tests.support import world
from tests.support.office import START
from tests.support.trails import Trail

BEFORE = iso(START - 60 * SECOND)
CALLS = f"""id,started_at,participants,text
c1,{BEFORE},913125550142; 4001,Fifty wheat
c2,{BEFORE},pat@desk.farm.example; 4001,Sold
c3,{BEFORE},4001; 4002,Private lunch plans
"""
CONTACTS = "contact,customer,user\n+1 (312) 555-0142,Sample Mill,\n@farm.example,FARM,\n4001,,bob\n"


def load(office, text, **options):
    office.path.write_text(text)
    taken = intake.Intake(office.path, "calls.csv", Options(**options), "cora", office.now, storing=True)
    run = new_run("communications", taken.name, "0" * 64, taken.options, "cora", office.now)
    return intake.store(taken, run, office.database, Progress(), office.perform, lambda _fault: None)


def load_contacts(office, text, **options):
    report = office.read(lambda db: plan_contacts(text.encode(), Options(**options), "cora", office.now, db))
    store_contacts(report, "cora", office.database, office.perform)
    return report


def talks(office, **wanted):
    return office.read(lambda db: list_talks(db, TalkFilter(**wanted), None, 50, newest_first=False)).items


def exported(office):
    return b"".join(export_communications(TalkFilter(), office.database, Progress())).decode("utf-8-sig")


def load_cross(office):
    office.load(Trail(START).rfq(0).cross(10, "X").text())


@pytest.mark.parametrize(
    ("known", "dialled", "same"),
    [
        ("+1 312 555 0142", "913125550142", True),
        ("(312) 555-0142", "sip:+13125550142@pbx.example", True),
        ("312.555.0142", "93125550142#", True),
        ("+44 (0)20 7946 0958", "9011442079460958", True),
        ("+44 20 7946 0958", "902079460958", True),
        ("020 7946 0958", "00442079460958", True),
        ("+44 20 7946 0958", "+1 207 946 0958", False),
        ("+1 312 555 0142", "7735550142", False),
        ("555 0142", "3125550142", False),
        ("0142", "3125550142", False),
    ],
)
def test_a_number_is_known_through_a_switchboards_prefixes(known, dialled, same):
    assert same_phone(read_phone(known), read_phone(dialled)) is same


@pytest.mark.parametrize("contacts_first", [True, False])
def test_the_verdict_is_the_same_whichever_of_contacts_and_calls_comes_first(office, contacts_first):
    load_cross(office)
    if contacts_first:
        load_contacts(office, CONTACTS)
    report = load(office, CALLS)
    if not contacts_first:
        assert (report.without_customer, office.verdicts()) == (3, {"X": "review"})
        most_frequent = office.read(lambda db: unmatched_contacts(db, 10))[0]
        assert (most_frequent.speaker.contact, most_frequent.conversations) == ("4001", 3)
        assert load_contacts(office, CONTACTS).appeared == 2
    assert office.verdicts() == {"X": "met"}
    assert [(each.user, each.participants[0]) for each in talks(office)] == [
        ("bob", "Sample Mill"),
        ("bob", "Sample Farm"),
    ]
    assert [each.speaker.contact for each in office.read(lambda db: unmatched_contacts(db, 10))] == ["4002"]
    assert load(office, CALLS).new == 0
    assert [row["text"] for row in csv.DictReader(io.StringIO(exported(office)))] == ["Fifty wheat", "Sold"]
    again = load(office, exported(office))
    assert (again.new, again.already_there, again.faults) == (0, 2, [])
    assert not office.read(verify).damage


def test_a_contact_given_to_another_customer_takes_its_calls_along(office):
    load_cross(office)
    load_contacts(office, CONTACTS)
    load(office, CALLS)
    assert office.verdicts() == {"X": "met"}
    moved = "contact,customer\n13125550142,Sample Farm\n"
    with pytest.raises(Refused, match=r"Row 2.*on file for Sample Mill"):
        load_contacts(office, moved)
    load_contacts(office, moved, update=True)
    assert (office.verdicts(), talks(office, participant="Sample Mill")) == ({"X": "review"}, [])


def test_contacts_follow_a_rename_and_an_operator_id_names_the_broker(office):
    load_cross(office)
    operator = office.rows()[0]["broker"]
    load_contacts(office, f"{CONTACTS}{operator.lower()},,bob\n")
    office.must("update_customer", "cora", customer="Sample Mill", name="Renamed Mill")
    load(office, CALLS)
    assert (office.verdicts(), office.rows()[0]["broker"]) == ({"X": "met"}, "bob")
    assert talks(office)[0].participants == ("Renamed Mill", "bob")


def test_a_row_in_the_future_or_at_odds_with_an_earlier_one_is_named(office):
    header = "id,started_at,participants\n"
    load(office, f"{header}a,{BEFORE},MILL\n")
    report = load(office, f"{header}a,{iso(START)},MILL\nb,{iso(office.now + DAY)},MILL\nc,{BEFORE},sample farm\n")
    assert [fault[:7] for fault in report.faults] == ["Line 2:", "Line 3:"]
    assert [each.id for each in talks(office)] == ["a", "c"]


def test_a_longer_export_completes_a_chat_and_its_cross_shows_no_other_customer(office, monkeypatch):
    office.must("record_consent", "cora", **world.consent("other", "Cedar Feed"))
    load_cross(office)
    load_contacts(office, f"{CONTACTS}kim,Cedar Feed,\n")
    people = tuple(Participant((each,)) for each in ("4001", "Sample Mill", "pat@farm.example", "kim"))
    said = [(1, "Buy fifty"), (3, "Our secret order"), (0, "Cedar Feed, you are done"), (2, "Sold"), (0, "Crossing")]
    lines = tuple(ChatLine(START + (n - 60) * SECOND, *each) for n, each in enumerate(said))
    for name, part in (("short", lines[1:3]), ("long", lines), ("long", lines)):
        chat = Conversation(name, 1, part[0].at, part[-1].at, "chat", "room 7", people, part)
        monkeypatch.setattr(intake, "read_conversations", lambda *_, chat=chat: [chat])
        load(office, "")
    assert len(talks(office)) == 1
    assert exported(office).count("Our secret order") == 1

    def story(db):
        cross = outside.list_crosses(db, outside.OutsideFilter(), None, 1).items[0]
        return ImportedReconstruction(Lookups(db), office.writer.rulebooks, cross.id)

    (shown,) = office.read(story).said
    assert [each.text for each in shown.lines] == ["Buy fifty", "Sold", "Crossing"]
    assert shown.talk.participants == ("bob", "Sample Mill", "Sample Farm")


def test_a_participant_who_is_no_customer_is_pointed_out(office):
    names = ["sample mill", "farm", "bob", "Alder, Birch"]
    assert office.read(lambda db: unmatched_participants(db, names)) == ["Alder, Birch"]


def test_a_contact_may_name_an_account_before_it_is_opened(office):
    load_contacts(office, "contact,customer\nkim,CEDAR\n")
    office.must("add_account", "adam", id="CEDAR", owner="Cedar Feed", kind="customer", users=["bob"])
    load(office, f"started_at,participants\n{BEFORE},kim\n")
    assert talks(office)[0].participants == ("Cedar Feed",)


def test_one_clear_date_settles_the_order_of_the_others(office):
    load_contacts(office, CONTACTS)
    rows = "c1,02/03/2026 10:00,913125550142; 4001\nc2,25/02/2026 10:00,913125550142; 4001\n"
    report = load(office, "id,started_at,participants\n" + rows, zone="UTC")
    assert "Dates were read day-first, as some of them can only be." in report.notes
    assert [iso(each.started_at)[:10] for each in talks(office)] == ["2026-02-25", "2026-03-02"]
