"""A desk on simulated time that also imports crosses, and reviews them."""

from contextlib import closing, contextmanager
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from app.compliance.evidence.cross_exports import export_crosses
from app.compliance.records.communications import log_talk
from app.compliance.review import signatures
from app.compliance.review.changes import changes_since
from app.compliance.review.figures import PeriodVerdicts
from app.compliance.review.periods import period_named
from app.compliance.verdicts.current import CurrentVerdicts
from app.compliance.verdicts.lists import CrossFilter, list_crosses
from app.core.crossing.talks import LogTalk
from app.core.parsing import parse
from app.core.times import DAY, HOUR, SECOND
from app.desk.background import Progress
from app.imports.options import Options
from app.imports.outside.intake import Faults, Intake, Report, read_file, store_part
from app.store.database import FILE_NAME, Database
from tests.support import world
from tests.support.floor import StoredFloor, at

START = at("2026-03-03T16:00:00Z")
PLAIN = "cross_id,symbol,protocol,buyer,seller,quantity,price,crossed_at,first_step_at,communication_started_at\n"


class Office(StoredFloor):
    def load(self, text, storing=True, **options):
        self.path.write_bytes(text if isinstance(text, bytes) else text.encode())
        intake = Intake(self.path, "trail.csv", Options(**options), "cora", self.now, storing)
        for part in read_file(intake, self.database, Progress()):
            if not isinstance(part, Report | Faults):
                self.perform(partial(store_part, "cora", part))
        return part

    def rows(self, suspects=False):
        chunks = export_crosses(
            CrossFilter("suspect" if suspects else "imported"), world.RULEBOOKS, self.database, Progress()
        )
        return world.read_csv(b"".join(chunks))

    def verdicts(self):
        return {row["cross_id"]: row["verdict"] for row in self.rows()}

    def talk(self, name="talk", seconds=-60, participants=("Sample Mill", "FARM"), user="cora", **more):
        stated = world.talk(START + seconds * SECOND, id=name, kind="pre_execution", participants=participants) | more
        self.perform(lambda ledger: log_talk(ledger, user, parse(stated, LogTalk)))

    def raised(self):
        return sorted(each.kind for each in self.alerts())

    def read(self, query):
        with self.database.reading() as connection:
            return query(connection)

    def current(self, ask):
        return self.read(lambda db: ask(CurrentVerdicts(db, world.RULEBOOKS)))

    def listed(self, source="imported", **wanted):
        return self.current(lambda current: list_crosses(current, CrossFilter(source, **wanted), None, 50))

    def review(self, name="2026-03-03"):
        return self.current(lambda current: PeriodVerdicts.now(current, period_named(name, "America/Chicago")).review())

    def sign(self, name="2026-03-03"):
        seen = self.review(name)
        to_sign = self.current(lambda current: signatures.prepare_signature(current, seen.period, seen.digest))
        self.perform(lambda ledger: signatures.sign_off(ledger, "cora", to_sign, "Seen."))

    def changes(self, name="2026-03-03"):
        def compare(current):
            signed = signatures.signatures(current.connection, name)[0]
            verdicts = PeriodVerdicts.now(current, signed.period)
            return changes_since(signed, verdicts, verdicts.review(), world.RULEBOOKS)

        return self.current(compare)


@cache
def _furnished_database():
    """Migrating and furnishing take longer than most tests do, so they are done once."""
    with TemporaryDirectory() as folder:
        with closing(Database.in_folder(Path(folder))) as database:
            world.furnish(database, START + DAY)
        return (Path(folder) / FILE_NAME).read_bytes()


def furnished_office(folder):
    (folder / "data").mkdir(mode=0o700, parents=True)
    (folder / "data" / FILE_NAME).write_bytes(_furnished_database())
    return _opened(Database.in_folder(folder / "data"), folder)


def new_office(database, folder):
    world.furnish(database, START + DAY)
    return _opened(database, folder)


@contextmanager
def _opened(database, folder):
    with closing(database):
        office = Office(database, START + DAY + HOUR)
        office.path = folder / "file"
        office.must("correct_instrument", "adam", symbol="WHEAT", security_id="4711")
        yield office
        office.writer.lease.release()
