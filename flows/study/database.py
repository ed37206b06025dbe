"""The keys by which a table of a study reads from a database, and the URL that never shows its password."""

from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, Secret, model_validator

from warehouse.readers.database_url import anchored, without_password
from warehouse.readers.query import Query


class Database(Secret[str]):
    """A URL, or the variable that holds one. Printed or written as JSON, it has *** for its password."""

    def _display(self) -> str:
        return without_password(self.get_secret_value())

    def anchored(self, folder: Path) -> "Database":
        """The same database, with a relative SQLite path taken from `folder`."""
        return Database(anchored(self.get_secret_value(), folder))


class DatabaseKeys(BaseModel):
    model_config = ConfigDict(hide_input_in_errors=True)

    database: Database | None = Field(
        None, description='A SQLAlchemy URL, or "$NAME" of a variable with one.'
    )
    query: str | None = Field(None, min_length=1, description="The SQL that reads from that database.")

    @model_validator(mode="after")
    def _come_together(self) -> Self:
        if (self.database is None) != (self.query is None):
            raise ValueError("give both database and query, or neither")
        return self

    @property
    def queries(self) -> list[Query]:
        """The query as a source for the readers, if there is one."""
        return [Query(self.database.get_secret_value(), self.query)] if self.database and self.query else []
