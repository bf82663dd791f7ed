"""Invented lines in the two dialects of CME's definition file."""

from app.imports.options import Placing

PLACES = {code: Placing("cme-2021", "cme_equity", "globex") for code in ("QX", "QO", "QG", "QS")}
_BITS = "0" * 32


def line(text, **changes):
    """A change is named by its tag, as t969. None takes the field out."""
    fields = [each.split("=", 1) for each in text.split("|")]
    given = {name[1:]: value for name, value in changes.items()}
    fields = [(tag, given.get(tag, value)) for tag, value in fields]
    fields += [each for each in given.items() if each[0] not in dict(fields)]
    return "".join(f"{tag}={value}\x01" for tag, value in fields if value is not None) + "\n"


def _modern(more, last="20400615133000000000", bits=_BITS):
    events = f"864=2|865=5|1145=20200101000000000000|865=7|1145={last}"
    return f"35=d|980=A|207=XTST|1151=GLOBEX|1142=F|1140=3000|9787=0.0100000|{more}|{events}|870=1|871=24|872={bits}"


def future(last="20400615133000000000", bits=_BITS, **changes):
    terms = "6937=QX|55=QXM0|48=1|167=FUT|200=204006|969=25.0000000|1148=249950.00|1149=275950.00|1150=263175.00"
    return line(_modern(terms, last, bits), **changes)


def option(**changes):
    terms = "6937=QO|55=QOM0 C2600|48=2|167=OOF|201=1|202=260000.00|200=204006|6350=4|1148=5|1149=9999900"
    return line(_modern(f"{terms}|711=1|309=1|305=8|311=QXM0"), **changes)


def spread(legs="602=1|603=8|624=2|623=1|602=3|603=8|624=1|623=1", **changes):
    return line(_modern(f"6937=QX|55=QXM0-QXU0|48=4|167=FUT|200=204006|969=5|555=2|{legs}"), **changes)


def older(more="", **changes):
    events = "864=2|865=5|866=20140101|1145=0|865=7|866=20171214|1145=90100000"
    fraction = "870=3|871=24|872=12|871=25|872=8|871=27|872=1"
    terms = "1128=9|9=1|35=d|48=11|55=GLOBEX|107=QGZ7|200=201712|202=0|461=FCAXSX|1151=QG|969=0.25|9787=1|1142=K"
    return line(f"{terms}|1148=383|1149=433|{more}{events}|{fraction}|10=000", **changes)
