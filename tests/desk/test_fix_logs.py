"""FIX logs as a source of crosses."""

import hashlib

import pytest

from app.core.times import HOUR, iso
from app.desk.background import Progress
from app.imports.options import Options
from app.imports.outside.fix import text as log_text
from app.imports.outside.fix.passwords import blanked
from app.imports.outside.fix_log import is_fix_log, kept_sha256
from app.imports.outside.intake import Intake, read_file
from app.store import outside
from app.store.database import Database
from app.store.files import read_parts
from app.store.verify import verify
from tests.support.fix_logs import Log
from tests.support.office import PLAIN, START, new_office
from tests.support.trails import Trail


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads a log and stores nothing, so that one desk serves every case."""
    folder = tmp_path_factory.mktemp("logs")
    with new_office(Database.in_folder(folder / "data"), folder) as office:

        def records(text):
            office.path.write_bytes(text if isinstance(text, bytes) else text.encode())
            intake = Intake(office.path, "fix.log", Options(), "cora", office.now, storing=True)
            *parts, report = read_file(intake, office.database, Progress())
            found = [each for part in parts if isinstance(part, list) for each in part]
            return report, [each for each in found if hasattr(each, "cross_id")], len(found)

        yield records


def terms(cross):
    seconds = (cross.crossed_at - START) / 1e6
    return cross.cross_id, seconds, cross.instrument, cross.buyer, cross.seller, cross.quantity, cross.price


def kinds(cross):
    return [each.kind for each in cross.events]


X = ("X", 10, "WHEAT", "MILL", "FARM", 10, "100")
LINES = (
    "{}\n",
    "{}",
    "{} \r\n",
    "20260303-16:00:00.774723000 : {}\n",
    "2026/03/03 16:00:00.428523 {}\n",
    "20260303-16:00:00: {}\n",
    "<20260303-16:00:00, FIX.4.4:A->B, event> (Sent it)\n<20260303-16:00:00, FIX.4.4:A->B, outgoing> ({})\n",
    "<2026-03-03 16:00:00.4 +0000 UTC, FIX.4.4:A->B, incoming>\n  ({})\n",
)


@pytest.mark.parametrize("delimiter", ["\x01", "|", "^A", "^", ";"])
def test_every_engines_lines_are_read_with_any_delimiter(read, delimiter):
    log = Log(START).sent(0, "0", "112=x").rfq(0).sent(1, "S", "117=quote|55=GROUP").cross(10, "X")
    for line in LINES:
        report, crosses, records = read(log.text(line, delimiter))
        assert (report.layout, report.rows, report.faults, records) == ("FIX log", 9, [], 2), line
        assert [terms(each) for each in crosses] == [X]
        assert crosses[0].broker == "OP1"


def test_a_log_is_read_whole_however_its_blocks_fall(read, monkeypatch):
    log = Log(START).sent(0, "A", "554=hunter2").cross(10, "X", buyer="MÜHLE")
    for size in (7, 150, 333):
        monkeypatch.setattr(log_text, "_BLOCK_BYTES", size)
        for data in (log.text("{}"), log.text().encode("utf-16"), log.text().encode("cp1252"), log.drop_copy()):
            report, [cross], _ = read(data)
            assert (report.faults, cross.buyer, kinds(cross).count("fill")) == ([], "MÜHLE", 2)


@pytest.mark.parametrize(
    "written",
    [{}, {"wrapping": "{}"}, {"inner": "\x02"}, {"holding": "\x01150=2\x01"}],
    ids=["tagged", "bare", "stx", "fills only"],
)
def test_a_drop_copy_gives_a_cross_from_its_reports(read, written):
    text = Log(START).rfq(0).cross(10, "X").drop_copy(**written)
    for copy in (text, text.replace("\x01", "|")):
        report, [cross], _ = read(copy)
        assert (report.faults, report.rows, cross.broker) == ([], text.count("\n"), "OP1")
        assert terms(cross) == ("X", pytest.approx(10, abs=0.003), *X[2:])


def test_a_resend_counts_once_and_at_its_first_time(read):
    log = Log(START).cross(10, "X")
    again = [each.replace("\x0152=", f"\x0143=Y\x0152={log.stamp(500)}\x01122=") for each in log.messages]
    repeated = log.messages[0].replace(f"52={log.stamp(10)}", f"97=Y\x0152={log.stamp(70)}")
    for messages in ([*log.messages, *again, repeated], again, [*log.messages, log.drop_copy()]):
        _, [cross], _ = read("\n".join(messages))
        assert (terms(cross), len(cross.events)) == (X, 6)


def test_a_venues_clock_and_zone_do_not_part_reports_from_their_orders(read):
    for lead in (-17, 17):
        log = Log(START, "55=WHEAT", "ICE", lead).cross(10, "X").meeting(100, 106, "G")
        report, [cross, pair], _ = read(log.text().replace("\x0160=20260303-16", "\x0160=20260303-12"))
        assert (terms(cross), pair.crossed_at - pair.first_step_at) == (X, 6_000_000)
        assert all(0 <= each.at - cross.crossed_at < 5000 for each in cross.events)
        assert "17.0 seconds" in report.notes[0]


def test_legs_blocks_and_statuses_are_not_fills(read):
    log = Log(START).meeting(0, 6, "leg", "|442=2").meeting(20, 26, "block", "|828=1").meeting(40, 46, "st", "|20=3")
    report, [pair], _ = read(log.meeting(60, 66, "spread", "|442=3").text())
    assert (pair.cross_id, len(report.notes)) == ("spread1 + spread2", 2)


def test_a_bust_and_a_correction_belong_to_their_cross(read):
    log = Log(START).cross(10, "X").cross(50, "Y")
    log.report(60, "XB", "150=H|39=H|20=1|19=TN0000002|31=100|32=10")
    log.report(70, "YB", "150=G|39=G|20=2|19=TN0000007|31=99.5|32=10")
    _, [busted, corrected], _ = read(log.text())
    assert (kinds(busted).count("bust"), kinds(corrected).count("fill"), corrected.price) == (1, 2, "99.5")


def test_a_reject_finds_its_request_by_sequence_number(read):
    log = Log(START).sent(0, "R", "131=Q|146=1|107=WHEAT").send_cross(1, "X")
    log.heard(1.1, "j", "45=1|372=R|58=No").heard(1.2, "3", "45=2|58=Closed").rfq(5, "other", refused=True)
    _, [cross], records = read(log.text())
    assert (cross.was_rejected, records) == (True, 1)


@pytest.mark.parametrize(
    ("named", "instrument"),
    [
        ("55=ES|48=917|207=CME|200=202603|454=2|455=ES Mar26|456=97|455=ESH6|456=98", "ESH6"),
        ("55=ES|48=917|207=CME|10455=ESH4", "ESH4"),
        ("55=OZN|48=917|207=CME|167=OPT|200=202606|201=0|202=110.50", "OZNM6 P110.5"),
        ("55=WHEAT|107=Hard red spring wheat", "WHEAT"),
    ],
)
def test_tt_names_its_contract_and_its_user_in_its_own_tags(read, named, instrument):
    log = Log(START, f"{named}|10553=jo@example.com", "TT").cross(10, "X")
    _, [cross], _ = read("\n".join(log.messages[1:]))
    assert (cross.instrument, cross.broker) == (instrument, "jo@example.com")


def test_an_order_that_tt_makes_up_has_the_time_at_which_it_reached_tt(read):
    log = Log(START, "55=WHEAT", "TT")
    for seconds, name, side, account in ((0, "one", "B", "MILL"), (6, "two", "S", "FARM")):
        log.heard(7, "D", f"{log.side(name, side, account)}|55=WHEAT|44=100|60={log.stamp(seconds)}")
    _, [pair], _ = read(log.fill(6.002, "one").fill(6.002, "two").text())
    assert pair.crossed_at - pair.first_step_at == 6_000_000


def test_a_bar_inside_a_value_stays_in_it(read):
    text = Log(START, "55=WHEAT|453=1|448=jo~desk=2|447=D|452=11", "ICE").cross(10, "X").text(delimiter="|")
    _, [cross], _ = read(text.replace("~", "|").replace("|50=OP1", ""))
    assert cross.broker == "jo|desk=2"


def test_each_damaged_line_is_named_and_costs_no_other(read):
    good = Log(START).cross(10, "X").messages
    bad = Log(START).send_cross(20, "Y").messages[0]
    lines = [bad[:90], "rubbish", bad[30:], bad.replace("38=10", "38=ten"), bad.replace("52=2026", "52=x"), *good]
    report, [cross], _ = read("\n".join(lines))
    assert [each.partition(":")[0] for each in report.faults] == [f"Line {number}" for number in range(1, 6)]
    assert (terms(cross), min(each.line for each in cross.events)) == (X, 6)


@pytest.mark.parametrize("delimiter", ["\x01", "|", "^A", "^", ";", "\\x01", ","])
@pytest.mark.parametrize(
    "fields",
    ["554=«hunter2»", "925=«hun~ter»", "95=10~96=«hun~58=ter»", "95=7~96=«hun\nter»", "95=2~96=«hunter»"],
)
def test_a_password_is_blanked_and_nothing_else(fields, delimiter):
    def written(text):
        return text.replace("~", delimiter).replace("«", "").replace("»", "")

    before, _, rest = f"8=FIX.4.4~9=1~35=A~{fields}~108=30~10=000~\n".partition("«")
    secret, _, after = rest.partition("»")
    stars = "".join(each if each == "\n" else "*" for each in written(secret))
    assert blanked(written(before + secret + after)) == written(before) + stars + written(after)


@pytest.mark.parametrize(
    "damaged", ["554=hunter2", "35=A|108=30554=hunter2|10=1", "58=bad 554=hunter2", "95=99|96=hunter2"]
)
def test_a_password_is_blanked_in_a_damaged_message(damaged):
    assert blanked(f"{damaged}\nnext") == f"{damaged}\nnext".replace("hunter2", "*******").replace("|10=1", "*****")


def test_the_kept_copy_has_no_password_and_is_recognised_again(office):
    text = Log(START).sent(0, "A", "95=7|96=hunter2|554=hunter2").cross(10, "X").text() + "35=A\x01554=hunter2\n"
    report = office.load(text)
    [file] = office.read(lambda db: outside.list_files(db, None, 5)).items
    kept = office.read(lambda db: b"".join(read_parts(db, file.sha256)))
    assert kept.decode() == text.replace("hunter2", "*******")
    assert file.sha256 == hashlib.sha256(kept).hexdigest() == kept_sha256(office.path)
    assert (report.unread, "hunter2" in repr(report)) == (1, False)
    assert (office.load(text).already_there, office.load(kept).already_there) == (1, 1)
    assert len(office.read(lambda db: outside.list_files(db, None, 5)).items) == 1
    assert office.read(verify).damage is None


def test_a_file_that_only_quotes_a_message_is_not_a_log(tmp_path):
    message, path = Log(START).rfq(0).messages[0], tmp_path / "file"
    definition = message.replace("35=R", "35=d")
    for text in (PLAIN + message, f"<FileDump>{message}", f"From: jo@example.com\n\n{message}", definition, ""):
        path.write_text(text)
        assert not is_fix_log(path), text
    path.write_text(f"Log started at 09:00, by the scheduler\n{message}")
    assert is_fix_log(path)


def test_one_day_gets_the_same_verdicts_as_ilink_2_ilink_3_and_a_log(tmp_path):
    def day(source):
        for number, (name, wait) in enumerate({"early": 4.999, "opens": 5, "closes": 30, "late": 30.001}.items()):
            source.rfq(700 * number, name).cross(700 * number + wait, name)
        source.rfq(2800, refused=True).cross(2810, "refused").rfq(2900, "q").cross(2910, "new", seller="NEWCO")
        source.instrument = "OIL"
        return source.meeting(3000, 3006, "waited").meeting(3100, 3101, "hasty").text()

    found = []
    for name, source in {"two": Trail(START), "three": Trail(START, 3, "4711"), "log": Log(START)}.items():
        with new_office(Database.in_folder(tmp_path / name), tmp_path) as office:
            office.talk(ended_at=iso(START + HOUR))
            assert office.load(day(source)).faults == []
            found.append({row["cross_id"]: (row["verdict"], row["waited_seconds"]) for row in office.rows()})
    assert found[0] == found[1] == found[2]
    verdicts = dict.fromkeys(("opens", "closes", "waited1 + waited2"), "met") | {"refused": "unknown"}
    verdicts |= dict.fromkeys(("early", "late", "new", "hasty1 + hasty2"), "review")
    assert {name: verdict for name, (verdict, _) in found[2].items()} == verdicts


def test_a_drop_copy_and_its_sessions_log_complete_each_other(office):
    log = Log(START).rfq(0).send_cross(10, "X", buyer="mill")
    log.accept(10.02, "XB").accept(10.02, "XS").fill(10.03, "XB").fill(10.03, "XS")
    log.instrument = "OIL"
    log.meeting(100, 106, "G")
    office.talk()
    office.load(log.drop_copy().replace("=mill", "=MILL"))
    assert office.verdicts() == {"X": "unknown", "G1 + G2": "met"}
    assert office.load(log.text()).faults == []
    assert [row["verdict"] for row in office.rows()] == ["met", "met"]


def test_two_venues_may_give_the_same_order_ids(read):
    one, other = Log(START).meeting(0, 6, "G"), Log(START, "55=OIL", "ICE").meeting(100, 101, "G")
    _, pairs, _ = read(one.text() + other.text())
    waits = {each.instrument: (each.crossed_at - each.first_step_at, kinds(each).count("fill")) for each in pairs}
    assert waits == {"WHEAT": (6_000_000, 2), "OIL": (1_000_000, 2)}


def test_an_amended_order_has_stood_only_since_its_new_price(read):
    log = Log(START).order(0, "one", "B", "MILL").report(4, "one", "150=5|39=5|41=one|11=two|44=101")
    log.order(6, "other", "S", "FARM").fill(6.002, "one").fill(6.002, "other")
    for text in (log.text(), log.drop_copy()):
        _, [pair], _ = read(text)
        assert pair.first_step_at - START == 4_000_000


def test_a_tag_that_only_ends_like_a_passwords_is_kept():
    assert blanked("8=FIX.4.4|9=1|1596=kept|10554=kept|10=1") == "8=FIX.4.4|9=1|1596=kept|10554=kept|10=1"


def test_a_desks_ticket_crosses_when_its_sides_meet_and_not_when_the_market_fills_one(read):
    log = Log(START, "55=OIL", "DESK")

    def tell(seconds, ticket, side, body):
        terms = f"37={ticket}:{side}|11={ticket}-{side}|548={ticket}|54={1 if side == 'buy' else 2}|38=10|55=OIL"
        log.heard(seconds, "8", f"{terms}|17={len(log.messages)}|60={log.stamp(seconds)}|{body}")

    for ticket in ("G", "waiting"):
        sides = f"552=2|54=1|11={ticket}-buy|1=MILL|38=10|54=2|11={ticket}-sell|1=FARM|38=10"
        log.sent(0, "s", f"548={ticket}|550=1|848=g_cross|{sides}|55=OIL|44=100")
        for side in ("buy", "sell"):
            tell(0.01, ticket, side, "150=0")
        tell(2, ticket, "buy", "150=F|31=100|32=3|527=1")
    for side in ("buy", "sell"):
        tell(5.01, "G", side, "150=F|31=100|32=7|527=2")
    report, [cross], _ = read(log.text())
    assert (cross.protocol, cross.crossed_at - cross.first_step_at) == ("g_cross", 5_000_000)
    assert "1 ticket" in report.notes[0]
    _, [cross], _ = read("\n".join(log.messages[-2:]))
    assert (cross.at_desk, cross.first_step_at) == (True, None)
