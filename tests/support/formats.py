"""The fixtures of each stored format. `python -m tests.support.formats` writes that of a new one."""

import gzip
import tempfile
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from app.store.backup import back_up
from app.store.database import SCHEMA_VERSION, Database
from app.store.formats import migrate
from app.store.journal import Head
from tests.support import world
from tests.support.floor import TUESDAY_MORNING, StoredFloor, at


def noted_head(name):
    return Head.read((world.DATA / f"{name}.head").read_text())


def unpack(name, folder):
    (folder / "crossdesk.db").write_bytes(gzip.decompress((world.DATA / f"{name}.db.gz").read_bytes()))
    return folder / "crossdesk.db"


def load_into_postgres(file, version, url):
    """The same rows under that format's own schema, as its release would have left them there."""
    old, new = sa.create_engine(f"sqlite:///{file}"), sa.create_engine(url.replace(":", "+psycopg:", 1))
    with old.connect() as source, new.begin() as target:
        migrate(target, version)
        schema = sa.MetaData()
        schema.reflect(target)
        for table in schema.tables.values():
            if table.name != "alembic_version" and (rows := source.execute(table.select()).mappings().all()):
                target.execute(table.insert(), [dict(row) for row in rows])
    old.dispose()
    new.dispose()


def write_fixture():
    with tempfile.TemporaryDirectory() as folder, closing(Database.in_folder(Path(folder))) as database:
        world.furnish(database, at(TUESDAY_MORNING))
        floor = StoredFloor(database, at(TUESDAY_MORNING))
        for protocol in world.PROTOCOLS:
            floor.cross(protocol, protocol)
            floor.wait(60)
        floor.start("unsent")
        floor.alerts()
        head = back_up(database, Path(folder) / "backup")
        floor.writer.lease.release()
        with (world.DATA / f"format-{SCHEMA_VERSION}.db.gz").open("xb") as fixture:
            fixture.write(gzip.compress((Path(folder) / "backup").read_bytes()))
        (world.DATA / f"format-{SCHEMA_VERSION}.head").write_text(f"{head}\n")


if __name__ == "__main__":
    write_fixture()
