"""Every tag is honoured or refused, and those that say who is behind a request come back."""

from decimal import Decimal

from app.core.market.instruments import Contract, Instrument, Leg
from app.core.times import to_datetime
from app.fix.application import tag_classes as classes
from app.fix.application.instrument_tags import disagreements
from app.fix.wire.dictionary import ENVELOPE, layout_of, tag_title, validate
from tests.support import world
from tests.support.fix import Client, cross, order, stamp
from tests.support.servers import crossdesk

BEHIND = "50=ann|115=ACME|116=desk 4|"
ADDRESS = ("ann", "ACME", "desk 4")


def unclassed(layout, kind):
    taken = classes.READ[kind] | classes.HARMLESS | classes.CHECKED | ENVELOPE
    taken |= {*classes.HARMLESS_IN.get(kind, ()), *classes.ONLY_VALUE}
    for tag, group in layout.members.items():
        if tag not in taken and tag not in classes.REFUSED:
            yield kind, tag_title(tag)
        elif group and tag in taken:
            yield from unclassed(group, kind)


def test_every_tag_of_every_request_has_one_class():
    assert [each for kind in classes.READ for each in unclassed(layout_of(kind), kind)] == []
    shared = (classes.HARMLESS, classes.CHECKED, classes.ONLY_VALUE, classes.REFUSED)
    assert sum(map(len, shared)) == len(set().union(*shared))


def test_a_tag_that_changes_the_trade_is_refused_and_one_that_agrees_is_taken(site, log_on):
    bea = log_on("bea")
    listed = bea.ask("x", "320=a|559=0|55=WHEAT")
    refused = "78=1|79=A|80=10 167=OPT 200=199901 201=1 202=5 48=ZZ 461=OCXXXX 541=19990101 854=0 423=1 15=EUR"
    for number, tags in enumerate(f"{refused} 63=3 232=1|233=TEXT 386=1|336=X 848=x 75=19990101 711=1|311=Z".split()):
        answer = bea.ask("D", f"{order(number, account='MILL')}|{tags}")
        assert answer[150] == "8", tags
        assert any(f"({each.split('=')[0]})" in answer[58] for each in tags.split("|")), answer[58]
    harmless = "21=1|207=XCBT|58=hello|453=1|448=ann|447=D|452=11|77=O|78=0|854=1|15=USD|48=WHEAT|22=8"
    agreeing = f"167=FUT|461=FCAXSX|200={listed[200]}|75={to_datetime(site.now):%Y%m%d}"
    assert bea.ask("D", f"{order('good', account='MILL')}|{harmless}|{agreeing}").of(150, 58) == ("0", None)
    assert bea.ask("G", f"41=good|{order('new', account='MILL')}|167=OPT")[35] == "9"
    assert bea.ask("F", f"41=good|11=new|54=1|60={stamp()}|167=OPT")[35] == "9"
    assert bea.ask("q", f"11=all|530=7|167=OPT|60={stamp()}")[531] == "0"
    assert bea.ask("R", "131=r|146=1|55=WHEAT|201=1")[35] == "AG"
    for tags in ("59=4", "59=3", "555=1|600=EURO"):
        bea.send("s", cross("X", more=f"376=talk|{tags}"))
        assert [each[150] for each in bea.news()] == ["8", "8"]


def test_who_is_behind_an_order_is_echoed_after_a_restart_and_audited(site, log_on, data):
    tia = log_on("tia")
    assert tia.ask("D", BEHIND + order("mine")).of(57, 128, 129) == ADDRESS
    assert tia.ask("D", order("plain", price=90)).of(57, 128, 129) == (None, None, None)
    for kind, body in [
        ("D", order("tagged") + "|18=G"),
        ("D", order("odd", lots=0)),
        ("F", f"41=none|11=gone|54=1|55=WHEAT|60={stamp()}"),
        ("V", "262=v|263=0|264=0|267=1|269=0|146=1|55=WHEAT"),
        ("x", "320=a|559=0|55=WHEAT"),
        ("D", "11=incomplete"),
        ("E", "66=list"),
    ]:
        assert tia.ask(kind, BEHIND + body).of(57, 128, 129) == ADDRESS, kind
    site.stop()
    site.start()
    site.place("sold", "sell", 100, 4, account="MILL", user="bea")
    again = Client(site, "tia")
    again.number = tia.number
    again.connect(site)
    again.send("2", "7=2|16=0")
    resent = [each.of(150, 43, 57, 128, 129) for each in again.news() if each.get(11) == "mine"]
    assert resent == [("0", "Y", *ADDRESS), ("F", "Y", *ADDRESS)]
    again.socket.close()
    tia.socket.close()

    rows = world.read_csv(crossdesk("export", "audit-trail", "--data", data).stdout)
    columns = ("message", "cl_ord_id", "outcome", "on_behalf_of_comp_id", "on_behalf_of_sub_id")
    assert [tuple(row[each] for each in columns) for row in rows if row["sender_sub_id"] == "ann"] == [
        ("place_order", "mine", "ok", "ACME", "desk 4"),
        ("place_order", "tagged", "refused", "ACME", "desk 4"),
        ("place_order", "odd", "refused", "ACME", "desk 4"),
        ("cancel_order", "gone", "refused", "ACME", "desk 4"),
    ]
    assert crossdesk("verify", "--data", data).returncode == 0


def test_the_last_trade_instruments_by_cfi_code_and_no_book_by_order(site, log_on):
    site.place("bid", "buy", 100, 4)
    site.place("sold", "sell", 100, 4, account="MILL", user="bea")
    bob = log_on("bob")
    wanted = "263=0|264=0|267=1|269=2|146=1|55=WHEAT"
    assert bob.ask("V", f"262=a|{wanted}").of(35, 268, 269, 270, 271) == ("W", "1", "2", "100.00", "4")
    assert bob.ask("V", f"262=b|266=N|{wanted}").of(35, 281) == ("Y", "7")
    futures = bob.ask("x", "320=a|559=1|461=FXXXXX").text
    assert "55=WHEAT|" in futures
    assert "167=OPT" not in futures
    options = bob.ask("x", "320=b|559=1|461=OXXXXX").text
    assert "167=OPT" in options
    assert "167=FUT" not in options


def test_legs_and_an_options_terms_must_be_those_listed():
    listed = {
        "A": listing("A", "future"),
        "B": listing("B", "option", right="call", contracts=(Contract("P", "2027-03", Decimal("72.5")),)),
        "S": listing("S", "spread", legs=(Leg("A", 1), Leg("B", -2))),
    }

    def faults(symbol, tags):
        text = f"8=FIX.4.4|9=1|35=x|49=a|56=b|34=1|52={stamp()}|320=a|559=0|{tags}|10=000"
        fields = [(int(tag), value) for tag, value in (each.split("=") for each in text.split("|"))]
        return list(disagreements(validate(fields), listed[symbol], listed))

    assert faults("B", "167=OPT|461=OCAFPS|200=202703|201=1|202=72.50|541=20270319") == []
    assert faults("B", "461=OPXXXX|200=202704|201=0|202=73") == [461, 200, 201, 202]
    assert faults("S", "167=MLEG|555=2|600=B|612=72.5|623=2|624=2|600=A|609=FUT|623=1|624=1") == []
    assert faults("S", "555=2|600=A|623=2|600=B|612=70|624=1") == [623, 624, 612]
    assert faults("S", "555=1|600=A") == [555]


def listing(symbol, kind, contracts=None, **more):
    return Instrument(symbol, "CME", "g", kind, "1", "h", contracts or (Contract("P", "2027-03"),), 0, **more)


def test_bytes_that_are_not_text_are_echoed_and_do_not_harm_the_journal(log_on, data):
    bea, odd = log_on("bea"), "a\udcff\x00"
    assert bea.ask("D", f"50={odd}|{order(odd, account='MILL')}").of(150, 57) == ("0", odd)
    for kind, body in [
        ("D", order("b", account=odd, symbol=odd)),
        ("s", cross(odd, more=f"376={odd}|848={odd}")),
        ("s", cross("X", more=f"848={odd}")),
        ("F", f"41=x{odd}|37={odd}|11=c|54=1|60={stamp()}|167=FUT"),
        ("u", f"548=n|551={odd}|549=3|550=1|552=1|54=1|41={odd}|11=d|60={stamp()}"),
        ("q", f"11=e|530=1|55={odd}|60={stamp()}"),
        ("R", f"131=r|146=1|55={odd}"),
    ]:
        bea.send(kind, f"115={odd}|{body}")
        assert {(each[128], ": " in each[58]) for each in bea.news()} == {(odd, True)}, kind
    rows = world.read_csv(crossdesk("export", "audit-trail", "--data", data).stdout)
    assert sum(row["outcome"] == "refused" for row in rows) == 9
