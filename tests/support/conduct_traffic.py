"""A seeded stream of all that a verdict can depend on: crosses, late records, renames, moves and imports."""

from app.compliance.records.communications import accept_talk
from app.core.times import MINUTE, SECOND, iso
from app.desk.background import Progress
from app.imports.options import Options
from app.imports.plan import Upload, plan_import
from tests.support import world
from tests.support.office import PLAIN
from tests.support.trails import Trail

ACCOUNTS = ["MILL", "FARM", "NEWCO", "HOUSE", "DAIRY", "RANCH"]
# Files name these before anybody has listed them.
LATER_ACCOUNTS, LATER_SYMBOLS = ["LATE1", "LATE2", "LATE3"], ["RYE", "OATS"]


class ConductTraffic:
    def __init__(self, office, chance):
        self.office, self.chance, self.count = office, chance, 0
        self.tickets, self.talks, self.consents, self.listed = [], [], ["c-mill", "c-farm"], []
        self.names = ["Sample Mill", "Sample Farm", "Sample Newcomer", "Sample Dairy", "Sample Ranch"]
        self.spare_names = [f"Renamed {n}" for n in range(6)]
        for account, owner in (("DAIRY", "Sample Dairy"), ("RANCH", "Sample Ranch")):
            office.must("add_account", "adam", id=account, owner=owner, kind="customer", users=["bea", "bob", "tia"])
            office.must("record_consent", "cora", **world.consent(f"c-{account}", owner))
            self.consents.append(f"c-{account}")

    def step(self):
        weights = {
            self.open_ticket: 10,
            self.work_ticket: 16,
            self.order: 10,
            self.opposite_orders: 3,
            self.log_talk: 6,
            self.consent: 4,
            self.end_consent: 2,
            self.change_customer: 2,
            self.correct_trade: 3,
            self.import_trail: 3,
            self.import_list: 3,
            self.list_what_files_named: 2,
            self.halt: 1,
            self.accept: 2,
        }
        self.count += 1
        self.office.wait(self.chance.choice([0, 0, 1, 2, 5, 6, 200, 200, 3000]))
        self.chance.choices(list(weights), weights.values())[0]()

    def pick(self, items):
        return self.chance.choice(items)

    @property
    def name(self):
        return f"n{self.count}"

    def lately(self):
        return self.office.now - self.pick([0, 1, 10, 300, 2400, 4500, 50_000, 100_000]) * SECOND

    def open_ticket(self):
        user, protocol = self.pick(["bea", "bea", "bob"]), self.pick(list(world.PROTOCOLS))
        buyer, seller = self.chance.sample(ACCOUNTS, 2)
        terms = world.ticket(self.office.now - self.pick([0, 5, 600]) * SECOND, self.name, protocol)
        terms |= {"buyer": buyer, "seller": seller}
        if self.talks and self.chance.random() < 0.25:
            user, terms["communication_id"] = self.pick(self.talks)
            del terms["communication"]
        elif terms["symbol"] == "SUGAR" and self.chance.random() < 0.4:
            terms["communication"] = None
        if self.office.do("open_ticket", user, **terms) == "ok":
            self.tickets.append((user, self.name, protocol))
            if self.chance.random() < 0.7:
                self.start(user, self.name, protocol)

    def start(self, user, ticket, protocol):
        step = world.PROTOCOLS[protocol][1]
        self.office.do(step, user, ticket=ticket, **({} if step == "submit_cross" else {"auto_submit": True}))

    def work_ticket(self):
        if self.tickets:
            user, ticket, protocol = self.pick(self.tickets[-5:])
            if self.chance.random() < 0.3:
                self.office.do("cancel_ticket", user, ticket=ticket)
            else:
                self.start(user, ticket, protocol)

    def order(self):
        symbol, side = self.pick(["WHEAT", "OIL", "OIL-LATER", "EURO", "SUGAR"]), self.pick(["buy", "sell"])
        price = self.pick([90, 100]) if side == "buy" else self.pick([100, 110])
        self.office.place(
            self.name, side, price, 20, symbol, self.pick(ACCOUNTS), user=self.pick(["bea", "bob", "tia"])
        )

    def opposite_orders(self):
        symbol = self.pick(["WHEAT", "OIL", "EURO", "SUGAR"])
        for side, account in zip(("buy", "sell"), self.chance.sample(ACCOUNTS, 2), strict=True):
            self.office.place(self.name + side, side, 100, 500, symbol, account, user="bea", time_in_force="day")

    def log_talk(self):
        known = [*self.names, *self.spare_names[:1], *ACCOUNTS, *LATER_ACCOUNTS, "Prospect"]
        user, started_at = self.pick(["bea", "bob"]), self.lately()
        stated = {
            "started_at": iso(started_at),
            "symbol": self.pick([None, "WHEAT", "OIL", "EURO", "SUGAR", *LATER_SYMBOLS]),
            "agreed_at": self.pick([None, iso(started_at)]),
            "ended_at": self.pick([None, iso(self.office.now)]),
        }
        if self.chance.random() < 0.3:
            stated |= {"broker": user, "kind": self.pick(["pre_execution", "archived"])}
        self.office.talk(
            self.name,
            participants=self.chance.sample(known, self.pick([1, 2, 2, 3])),
            user="cora" if "broker" in stated else user,
            **stated,
        )
        self.talks.append((user, self.name))

    def consent(self):
        terms = world.consent(self.name, self.pick([*self.names, "Prospect"]))
        if self.chance.random() < 0.5:
            terms["given_at"] = iso(self.lately())
        if self.chance.random() < 0.2:
            terms["corrects"] = self.pick(self.consents)
        if self.chance.random() < 0.2:
            self.import_table(
                "consents", "owner,given_at,method,evidence", terms["owner"], terms["given_at"], "oral", self.name
            )
        elif self.office.do("record_consent", self.pick(["cora", "bea"]), **terms) == "ok":
            self.consents.append(self.name)

    def end_consent(self):
        if self.chance.random() < 0.6:
            self.office.do(
                "revoke_consent", "cora", consent=self.pick(self.consents), never_valid=self.pick([True, False])
            )
        else:
            self.office.do("withdraw_consent", "cora", owner=self.pick(self.names), withdrawn_at=iso(self.lately()))

    def change_customer(self):
        customer, other = self.chance.sample(self.names, 2)
        roll = self.chance.random()
        if roll < 0.4 and self.spare_names:
            self.office.do("update_customer", "adam", customer=customer, name=self.spare_names[0])
            self.names.append(self.spare_names.pop(0))
        elif roll < 0.8:
            self.office.do(
                "update_customer",
                "adam",
                customer=customer,
                affiliates=self.pick([[other], []]),
                affiliated_since=self.pick([None, iso(self.lately())]),
            )
        else:
            self.office.do("update_account", "adam", account=self.pick(["RANCH", *LATER_ACCOUNTS]), owner=other)

    def correct_trade(self):
        trade = self.chance.randint(1, max(self.office.engine.state.last_trade_id, 1))
        if self.chance.random() < 0.2:
            self.office.do("cancel_trade", "sam", trade=trade, reason="An error.")
        else:
            moved = {"side": self.pick(["buy", "sell"]), "account": self.pick(ACCOUNTS)}
            self.office.do("move_trade", "sam", trade=trade, reason="An error.", **moved)

    def accept(self):
        self.office.do("approve_consent", "cora", consent=self.pick(self.consents))
        if self.talks:
            self.office.perform(lambda ledger: accept_talk(ledger, "cora", *self.pick(self.talks)))

    def halt(self):
        self.office.do("halt", "sam", reason="News.")
        self.office.wait(self.pick([1, 30]))
        self.office.do("resume", "sam", reason="Over.")

    def parties_in_a_file(self):
        return self.chance.sample([*ACCOUNTS, "mill", *LATER_ACCOUNTS], 2)

    def import_trail(self):
        trail = Trail(self.office.now - self.pick([1, 2, 3]) * MINUTE, instrument=self.pick(["WHEAT", "RYE"]))
        if self.chance.random() < 0.6:
            trail.rfq(0, self.name)
        if self.chance.random() < 0.7:
            trail.cross(self.pick([2, 10, 40]), self.name, *self.parties_in_a_file())
        self.office.load(trail.meeting(41, self.pick([42, 50]), self.name).text())

    def import_list(self):
        at = self.lately() - MINUTE
        name = self.pick(self.listed) if self.listed and self.chance.random() < 0.4 else self.name
        symbol, protocol = self.pick([("WHEAT", "r_cross"), ("OATS", "r_cross"), ("SUGAR", "crossing_order")])
        first_step = self.pick(["", iso(at - 10 * SECOND)])
        row = [name, symbol, protocol, *self.parties_in_a_file(), "5", "100", iso(at), first_step, ""]
        self.office.load(PLAIN + ",".join(row), update=True)
        self.listed.append(name)

    def list_what_files_named(self):
        account, owner = self.pick(LATER_ACCOUNTS), self.pick([*self.names, "Prospect"])
        roll = self.chance.random()
        if roll < 0.3:
            self.office.do("add_account", "adam", id=account, owner=owner, kind="customer")
        elif roll < 0.6:
            self.import_table("accounts", "id,owner,kind", account, owner, "customer")
        else:
            listing = world.future(self.pick(LATER_SYMBOLS), "miax-2024", "hard_red_spring_wheat")
            self.office.do("add_instrument", "adam", **listing)

    def import_table(self, kind, header, *cells):
        text = f"{header}\n{','.join(cells)}\n".encode()
        upload = Upload(kind, "table.csv", text, Options(), "cora", self.office.now)
        plan = plan_import(upload, world.RULEBOOKS, self.office.database, Progress())
        for command in plan.commands(Progress()) if plan.records and not plan.errors else ():
            self.office.send("cora", command)
