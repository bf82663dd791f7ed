"""The publication of an imported file."""

from msgspec import Struct


class Import(Struct, frozen=True, tag="import"):
    batch: str
    kind: str
    file_name: str
    rows: int
    user: str
    at: int
