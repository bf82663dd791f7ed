"""Invented audit trails, in both of CME's layouts."""

import csv
import io

from app.core.times import SECOND, to_datetime

COMMON = ["Sending Timestamps", "Message Direction", "Operator ID", "Session ID", "Message Type", "Order Flow ID"]
COMMON += ["CME Globex Order ID", "Client Order ID", "Buy/Sell Indicator", "Quantity", "Limit Price", "Fill Price"]
COMMON += ["Fill Quantity", "Reject Reason", "Cross ID", "Quote Request ID", "Account Number"]


class Trail:
    def __init__(self, start, ilink=2, instrument="WHEAT"):
        self.start, self.ilink, self.instrument, self.rows = start, ilink, instrument, []
        self.named = "Instrument Description" if ilink == 2 else "Instrument"
        self.columns = [*COMMON, self.named, "Receiving Timestamps" if ilink == 2 else "Party Details List Request ID"]

    def row(self, seconds, kind, direction="TO CME", **cells):
        stamp = f"{to_datetime(self.start + round(seconds * SECOND)):%Y%m%d-%H:%M:%S.%f}"
        received = self.ilink == 2 and direction == "FROM CME"
        row = {"Receiving Timestamps" if received else "Sending Timestamps": stamp, "Message Direction": direction}
        row |= {"Message Type": kind.replace("--", "/") if self.ilink == 3 else kind, self.named: self.instrument}
        self.rows.append(row | {"Operator ID": "OP1", "Session ID": "ABC"} | cells)
        return self

    def rfq(self, seconds, name="Q", refused=False):
        self.row(seconds, "R", **{"Quote Request ID": name})
        return self.row(seconds + 0.001, "b--5" if refused else "b--0", "FROM CME", **{"Quote Request ID": name})

    def send(self, seconds, kind, name, side, account, **cells):
        cells |= {"Client Order ID": name, "Quantity": "10", "Limit Price": "100.00"}
        cells["Buy/Sell Indicator"] = side if self.ilink == 2 else {"B": "1", "S": "2"}[side]
        if self.ilink == 2:
            return self.row(seconds, kind, **cells, **{"Account Number": account})
        self.row(seconds - 0.001, "CX", **{"Party Details List Request ID": "0", "Account Number": account})
        return self.row(seconds, kind, **cells, **{"Party Details List Request ID": "0"})

    def accept(self, seconds, name):
        return self.row(seconds, "8--0", "FROM CME", **{"Client Order ID": name, "CME Globex Order ID": f"G{name}"})

    def fill(self, seconds, name, side):
        cells = {"CME Globex Order ID": f"G{name}", "Buy/Sell Indicator": side}
        return self.row(seconds, "8--2", "FROM CME", **cells, **{"Fill Price": "100", "Fill Quantity": "10"})

    def cross(self, seconds, name, buyer="MILL", seller="FARM"):
        for side, account in (("B", buyer), ("S", seller)):
            self.send(seconds, "s", name + side, side, account, **{"Cross ID": name})
        for side in "BS":
            self.accept(seconds + 0.001, name + side).fill(seconds + 0.002, name + side, side)
        return self

    def meeting(self, first, second, name):
        self.send(first, "D", f"{name}1", "B", "MILL").accept(first + 0.001, f"{name}1")
        self.send(second, "D", f"{name}2", "S", "FARM").accept(second + 0.001, f"{name}2")
        return self.fill(second + 0.002, f"{name}1", "B").fill(second + 0.002, f"{name}2", "S")

    def text(self):
        file = io.StringIO()
        writer = csv.DictWriter(file, self.columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        return file.getvalue()
