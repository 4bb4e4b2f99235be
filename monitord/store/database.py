"""Opening and migrating the database."""

from alembic import command
from alembic.config import Config
from sqlalchemy import URL, Engine, create_engine

from monitord.config import Settings
from monitord.shipped import shipped_folder


def open_database(settings: Settings) -> Engine:
    url = settings.database.url or URL.create("sqlite", database=str(settings.state_dir / "monitord.db"))
    return create_engine(url)


def migrate(database: Engine) -> None:
    config = Config()
    config.set_main_option("script_location", str(shipped_folder("migrations")).replace("%", "%%"))
    with database.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
