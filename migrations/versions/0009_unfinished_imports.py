"""The journal can say that an import is unfinished. Earlier releases would overlook that, so they must refuse it."""

from alembic import op

from app.store.upgrading import create_read_table

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    create_read_table(op.get_bind(), "import_runs", "id", "body status sha256 started_at:int")
    op.create_index("import_runs_status", "import_runs", ["status"])
    # The server then checks whether each file of outside crosses was stored whole.
    op.execute(
        "INSERT INTO scraps (name, body) SELECT 'older imports unchecked', 'true'"
        " WHERE EXISTS (SELECT 1 FROM outside_files)"
    )
