"""What every test does with the stores that it leaves behind."""

from contextlib import closing, suppress

import psycopg

from app.store.copies import in_present_format
from app.store.database import FILE_NAME, Database, NoRecords
from app.store.verify import verify

_DESK_SCHEMAS = "SELECT table_schema FROM information_schema.tables WHERE table_name = 'alembic_version'"


def verify_folders(under):
    for file in under.rglob(FILE_NAME):
        _assert_intact(Database.in_file, file)


def verify_databases(addresses):
    for address in addresses:
        with psycopg.connect(address) as connection:
            schemas = [schema for (schema,) in connection.execute(_DESK_SCHEMAS)]
        for schema in schemas:
            _assert_intact(Database.at_url, f"{address}?options=-csearch_path%3D{schema}")


def _assert_intact(opener, place):
    with (
        suppress(NoRecords),
        closing(opener(place, "read")) as found,
        in_present_format(found) as database,
        database.reading() as connection,
    ):
        damage = verify(connection).damage
        assert damage is None, f"{place} does not verify. {damage}"
