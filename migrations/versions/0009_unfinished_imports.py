"""The journal can say that an import is unfinished. Earlier releases would overlook that, so they must refuse it."""

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    pass
