import codecs
import tracemalloc

import pytest
from msgspec.structs import replace

from app.compliance.evidence import exports
from app.compliance.evidence.reconstruction import Reconstruction
from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.checks import run_checks
from app.compliance.verdicts.from_ticket import ticket_case
from app.compliance.verdicts.ticket_records import TicketRecords
from app.core.times import HOUR, iso
from app.desk.background import Progress
from app.desk.writer import Request
from app.store import consents
from app.store.consents import ConsentFilter
from app.store.rows import every
from tests.support import world


def trail(floor, since=None):
    data = b"".join(exports.audit_csv(exports.stored_audit(floor.database, since, None, Progress())))
    assert data.startswith(codecs.BOM_UTF8)
    return world.read_csv(data)


def test_a_message_has_one_row_and_a_cross_two_under_one_id(floor):
    start = floor.now
    floor.place("a", "sell", 100, 30)
    floor.start()
    floor.do("submit_cross", ticket="T")
    floor.must("send_rfq", ticket="T", auto_submit=True)
    floor.wait(5)
    columns = ("message", "operator", "entry_mode", "cross_id", "account", "quantity", "refusal_code")
    rows = trail(floor, start)
    assert [tuple(row[name] for name in columns) for row in rows] == [
        ("place_order", "tia", "manual", "", "MAKER", "30", ""),
        ("open_ticket", "bea", "manual", "bea/T", "MILL", "100", ""),
        ("open_ticket", "bea", "manual", "bea/T", "FARM", "100", ""),
        ("send_rfq", "bea", "manual", "bea/T", "MILL", "", ""),
        ("submit_cross", "bea", "manual", "bea/T", "MILL", "", "too_early"),
        ("submit_cross", "bea", "manual", "bea/T", "FARM", "", "too_early"),
        ("send_rfq", "bea", "manual", "bea/T", "MILL", "", ""),
        ("submit_cross", "bea", "automatic", "bea/T", "MILL", "100", ""),
        ("submit_cross", "bea", "automatic", "bea/T", "FARM", "100", ""),
        ("fill", "bea", "automatic", "bea/T", "MILL", "30", ""),
        ("fill", "tia", "automatic", "", "MAKER", "30", ""),
        ("fill", "bea", "automatic", "bea/T", "MILL", "70", ""),
        ("fill", "bea", "automatic", "bea/T", "FARM", "70", ""),
    ]
    assert rows[-1]["time_utc"] == iso(floor.now)
    assert "Rule 3.4.2" in rows[4]["refusal_reason"]


def test_text_never_becomes_a_formula_and_a_negative_price_stays_a_number(floor):
    floor.place("=SUM(A1)", "buy", "-0.25", 1)
    floor.must("record_consent", **world.consent("@x", "+Plus Ltd", evidence="-2+3"))
    order, consent = trail(floor)[-2:]
    assert (order["order_id"], order["price"], consent["owner"]) == ("'=SUM(A1)", "-0.25", "'+Plus Ltd")
    stored = exports.stored_consents(floor.database, ConsentFilter(), floor.now, Progress())
    last = world.read_csv(b"".join(exports.consents_csv(stored, floor.now)))[-1]
    assert (last["id"], last["evidence"]) == ("'@x", "'-2+3")


@pytest.mark.slow
def test_an_exports_memory_does_not_grow_with_the_journal(floor):
    def peak_after(orders, prefix):
        floor.writer.execute(
            [
                Request("tia", world.command("place_order", **world.order(f"{prefix}{n}", "buy", 1, 1)))
                for n in range(orders)
            ]
        )
        tracemalloc.start()
        for _ in exports.audit_csv(exports.stored_audit(floor.database, None, None, Progress())):
            pass
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_after(600, "a") * 1.5 > peak_after(5000, "b")


def test_a_reconstruction_judges_the_record_and_can_find_fault(floor):
    floor.place("a", "sell", 99, 30)
    floor.cross()
    with floor.database.reading() as connection:
        story = Reconstruction(connection, world.RULEBOOKS, "bea", "T")
        assert [each.met for each in story.requirements] == [True] * 8
        records = TicketRecords(Lookups(connection), replace(story.ticket, wait_from=story.ticket.wait_from + 1))
        records.consents, records.trades = {each.id: replace(each, given_at=floor.now) for each in story.consents}, []
        failed = [each.name for each in run_checks(ticket_case(records, world.RULEBOOKS)) if not each.met]
    assert [book.offers for _, _, book in story.books] == [((396, 30),)] * 2
    assert failed == [
        "Prior consent of the buyer",
        "Prior consent of the seller",
        "5 to 30 s after the RFQ",
        "The book had its share",
    ]


@pytest.mark.parametrize(
    ("change", "still_met"),
    [
        ({"evidence": "typo"}, True),
        ({"groups": ["all"]}, False),
        ({"owner": "Unrelated Fund"}, False),
        ({"given_at": None}, False),
    ],
)
def test_a_later_correction_of_a_consent_shows_in_the_cross_that_relied_on_it(floor, change, still_met):
    floor.cross()
    corrected = world.consent("fix", "Sample Farm", corrects="c-farm") | {
        name: value or iso(floor.now) for name, value in change.items()
    }
    floor.must("record_consent", **corrected)
    with floor.database.reading() as connection:
        story = Reconstruction(connection, world.RULEBOOKS, "bea", "T")
    assert [each.met for each in story.requirements if "consent" in each.name] == [True, still_met]
    assert ("fix" in {each.id for each in story.consents}) == ("owner" not in change)


def test_a_ticket_that_never_opened_still_has_its_talk_and_its_parties_consents(floor):
    floor.must("revoke_consent", consent="c-farm")
    assert floor.open() == "no_consent"
    with floor.database.reading() as connection:
        story = Reconstruction(connection, world.RULEBOOKS, "bea", "T")
    assert (story.ticket, story.talk.reference) == (None, "call 7731")
    assert {"Consent revoked", "Conversation began", "Refused: open ticket"} <= {
        each.label for each in story.milestones
    }


@pytest.fixture
def log(floor):
    floor.must(
        "record_consent",
        "bea",
        **world.consent("soon", "Unrelated Fund", method="oral", expires_at=iso(floor.now + HOUR)),
    )
    floor.must("record_consent", "bea", **world.consent("once", "Sample Newcomer", evidence="Émail 100%", ticket="T"))
    floor.wait(10)
    floor.must("revoke_consent", consent="c-farm")

    def find(now=None, **wanted):
        with floor.database.reading() as connection:
            found = every(
                lambda cursor: consents.list_consents(connection, ConsentFilter(**wanted), now or floor.now, cursor, 1)
            )
            return sorted(consent.id for consent in found)

    return find


def test_the_consent_log_filters_searches_and_pages(log, floor):
    assert log() == ["c-farm", "c-mill", "once", "soon"]
    assert log(status="revoked") == log(owner="Sample Farm") == log(search="far SAMP") == ["c-farm"]
    assert log(method="oral") == log(floor.now + HOUR, status="expired") == ["soon"]
    assert log(broker="bea") == ["once", "soon"]
    assert log(search="émail") == ["once"]
    assert log(search="%") == log(given_since=floor.now) == []


def test_who_had_consent_in_force_at_a_moment(log, floor):
    assert "c-farm" in log(in_force_at=floor.now - 1)
    assert log(in_force_at=floor.now + HOUR) == ["c-mill", "once"]


@pytest.mark.usefixtures("log")
def test_customers_with_no_consent_or_one_about_to_expire_are_listed(floor):
    with floor.database.reading() as connection:
        found = consents.uncovered_customers(connection, floor.now, floor.now + HOUR, "", 10)
    assert [(owner, end is not None) for owner, end in found] == [
        ("Sample Farm", False),
        ("Sample Newcomer", False),
        ("Unrelated Fund", True),
    ]
