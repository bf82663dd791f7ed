"""Invented FIX logs. The builder has the same steps as the audit trail's, so one day can be written as either."""

from app.core.times import SECOND, to_datetime
from tests.support.fix import wire


class Log:
    """A firm's session with CME. `lead` is how far the venue's clock is ahead."""

    def __init__(self, start, instrument="WHEAT", venue="CME", lead=0):
        self.start, self.instrument, self.venue, self.lead = start, instrument, venue, lead
        self.messages, self._orders = [], {}

    def stamp(self, seconds):
        return f"{to_datetime(self.start + round(seconds * SECOND)):%Y%m%d-%H:%M:%S.%f}"[:-3]

    def sent(self, seconds, kind, body):
        return self._add(f"35={kind}|49=ABC123N|56={self.venue}|50=OP1|52={self.stamp(seconds)}", body)

    def heard(self, seconds, kind, body):
        return self._add(f"35={kind}|49={self.venue}|56=ABC123N|57=OP1|52={self.stamp(seconds + self.lead)}", body)

    def _add(self, header, body):
        self.messages.append(wire(f"{header}|34={len(self.messages) + 1}|{body}").decode())
        return self

    @property
    def named(self):
        return f"55=GROUP|107={self.instrument}" if self.venue == "CME" else self.instrument

    def rfq(self, seconds, name="Q", refused=False):
        self.sent(seconds, "R", f"131={name}|146=1|{self.named}|54=8")
        return self.heard(seconds + 0.001, "b", f"131={name}|297={5 if refused else 0}")

    def side(self, name, side, account, more=""):
        terms = f"54={'BS'.index(side) + 1}|11={name}|1={account}|38=10"
        self._orders[name] = f"{terms}|44=100.00|37=G{name}|{self.named}{more}"
        return terms

    def report(self, seconds, name, body):
        ids = f"17=64485:M:TN{len(self.messages):07d}|60={self.stamp(seconds + self.lead)}"
        return self.heard(seconds, "8", f"{body}|{ids}|{self._orders[name]}")

    def accept(self, seconds, name):
        return self.report(seconds, name, "150=0|39=0|31=0|32=0")

    def fill(self, seconds, name, more=""):
        return self.report(seconds, name, f"150=2|39=2|31=100|32=10|14=10{more}")

    def send_cross(self, seconds, name, buyer="MILL", seller="FARM"):
        sides = [self.side(name + side, side, who, f"|548={name}") for side, who in (("B", buyer), ("S", seller))]
        return self.sent(seconds, "s", f"548={name}|549=3|550=0|552=2|{'|'.join(sides)}|{self.named}|40=2|44=100.00")

    def cross(self, seconds, name, buyer="MILL", seller="FARM"):
        self.send_cross(seconds, name, buyer, seller)
        for side in "BS":
            self.accept(seconds + 0.001, name + side).fill(seconds + 0.002, name + side)
        return self

    def order(self, seconds, name, side, account):
        self.sent(seconds, "D", f"{self.side(name, side, account)}|{self.named}|40=2|44=100.00")
        return self.accept(seconds + 0.001, name)

    def meeting(self, first, second, name, more=""):
        self.order(first, f"{name}1", "B", "MILL").order(second, f"{name}2", "S", "FARM")
        return self.fill(second + 0.002, f"{name}1", more).fill(second + 0.002, f"{name}2", more)

    def text(self, line="{}\n", delimiter="\x01"):
        return "".join(line.format(each.replace("\x01", delimiter)) for each in self.messages)

    def drop_copy(self, holding="\x0135=8\x01", wrapping="<RTRF>{}</RTRF>", inner="\x01"):
        copies = [wrapping.format(each.replace("\x01", inner)) for each in self.messages if holding in each]
        header = f"35=n|49=CME|56=COPY11N|52={self.stamp(9000)}"
        return "".join(wire(f"{header}|34=1|212={len(each)}|213={each}").decode() + "\n" for each in copies)
