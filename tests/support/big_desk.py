"""A real desk's amount of reference data: 5,000 strikes and 2,000 accounts."""

from app.core import commands as c
from app.core.reference.account import Account
from app.core.reference.definitions import make_instrument
from app.desk.clock import SteadyClock
from app.desk.writer import Request, Writer
from app.rulebooks import load_rulebooks

MONTHS = {"H0": "2040-03", "J0": "2040-04", "K0": "2040-05", "M0": "2040-06", "N0": "2040-07"}
_TRADES = ("Grain", "Capital", "Energy Partners", "Feeds", "Pension Trust")


def enlarge(database, broker):
    writer = Writer(database, load_rulebooks(), SteadyClock())
    writer.recover()
    shared = {"rulebook": "cme-2021", "group": "nymex_energy", "tick": "0.01", "hours": "always"}
    stated = []
    for code, month in MONTHS.items():
        stated.append(
            c.AddInstrument(f"CL{code}", kind="future", product="CL", expiry=month, reference_price="72.1", **shared)
        )
        option = shared | {"kind": "option", "product": "LO", "underlying": "CL", "expiry": month}
        for strike in (f"{n / 2:g}" for n in range(1, 501)):
            stated += [
                c.AddInstrument(f"LO{code} {right[0].upper()}{strike}", strike=strike, right=right, **option)
                for right in ("call", "put")
            ]
    records = [make_instrument(each, writer.rulebooks, ["always"], {}, writer.clock.now()) for each in stated]
    records += [Account(f"C{n:04d}", f"Invented {_TRADES[n % 5]} {n} LLC", "customer", (broker,)) for n in range(1999)]
    records.append(Account("MUE", "Müller Fictional Mühle", "customer", (broker,)))
    commands = (c.StageImport("big", tuple(records)), c.PublishImport("big", "instruments", "big", len(records)))
    assert not any(each.refusal for each in writer.execute([Request("adam", each) for each in commands])[0])
    writer.lease.release()
