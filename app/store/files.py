"""File contents, kept in the database in parts so that backups and standbys have them too."""

from collections.abc import Iterator

from sqlalchemy import Connection, select

from app.store import tables as t
from app.store.writing import upsert

PART_BYTES = 512 * 1024  # small enough that writing one does not hold up a trade


def write_part(connection: Connection, sha256: str, part: int, data: bytes) -> None:
    upsert(connection, t.blobs, [{"sha256": sha256, "part": part, "data": data}])


def part_numbers(connection: Connection, sha256: str) -> list[int]:
    return list(connection.scalars(select(t.blobs.c.part).where(t.blobs.c.sha256 == sha256).order_by(t.blobs.c.part)))


def read_part(connection: Connection, sha256: str, part: int) -> bytes:
    query = select(t.blobs.c.data).where(t.blobs.c.sha256 == sha256, t.blobs.c.part == part)
    data: bytes = connection.execute(query).scalar_one()
    return data


def read_parts(connection: Connection, sha256: str) -> Iterator[bytes]:
    return (read_part(connection, sha256, part) for part in part_numbers(connection, sha256))
