"""The stored format's version, and the migrations between versions."""

from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect

from app.locations import MIGRATIONS
from app.store.errors import StoreError

if TYPE_CHECKING:
    from alembic.config import Config

SCHEMA_VERSION = "0014"


def schema_version(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    version: str | None = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    return version


def check_known(version: str) -> None:
    # Alembic is slow to import, and most starts have nothing for it to do.
    from alembic.script import ScriptDirectory

    if version not in {each.revision for each in ScriptDirectory.from_config(_config()).walk_revisions()}:
        raise StoreError(
            f"This data has format {version}, from a newer version of Crossdesk; this one reads up to "
            f"{SCHEMA_VERSION}. Nothing was changed. Upgrade Crossdesk to open it."
        )


def migrate(connection: Connection, version: str = SCHEMA_VERSION) -> None:
    from alembic import command

    config = _config()
    config.attributes["connection"] = connection
    command.upgrade(config, version)


def _config() -> "Config":
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return config
