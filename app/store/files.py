"""File contents, kept in the database in parts so that backups and standbys have them too."""

from collections.abc import Iterator

from sqlalchemy import Connection, select

from app.store import tables as t
from app.store.writing import upsert

PART_BYTES = 512 * 1024  # small enough that writing one does not hold up a trade


def write_part(connection: Connection, sha256: str, part: int, data: bytes) -> None:
    upsert(connection, t.blobs, [{"sha256": sha256, "part": part, "data": data}])


def read_parts(connection: Connection, sha256: str) -> Iterator[bytes]:
    mine = t.blobs.c.sha256 == sha256
    for part in connection.scalars(select(t.blobs.c.part).where(mine).order_by(t.blobs.c.part)).all():
        yield connection.execute(select(t.blobs.c.data).where(mine, t.blobs.c.part == part)).scalar_one()
