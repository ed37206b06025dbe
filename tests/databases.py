"""Empty databases for a test to fill: the fixtures `sqlite` and `postgres`, and `database` for both."""

import os
import uuid
from dataclasses import dataclass

import pytest
import sqlalchemy


@dataclass(frozen=True)
class Database:
    """`url` is as a user would write it, with the password in it if there is one."""

    url: str

    @property
    def password(self):
        return sqlalchemy.make_url(self.url).password

    def execute(self, *statements):
        """Run and commit each statement, and return the rows of the last."""
        with self._engine().connect() as connection:
            for statement in statements:
                result = connection.exec_driver_sql(statement, execution_options={"no_parameters": True})
            return [tuple(row) for row in result] if result.returns_rows else None

    def write(self, name, frame):
        """Store a DataFrame's columns as a table, in place of any of that name."""
        frame.to_sql(name, self._engine(), index=False, if_exists="replace")

    def _engine(self):
        url = self.url.replace("postgresql://", "postgresql+psycopg://")
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, isolation_level="AUTOCOMMIT")


@pytest.fixture
def sqlite(tmp_path):
    (path := tmp_path / "source.db").touch()
    return Database(f"sqlite:///{path.as_posix()}")


@pytest.fixture
def postgres():
    """A database of its own on the server that `.ci/with-postgres` starts. Skips the test without one."""
    if not (url := os.environ.get("COPULAFLOW_TEST_POSTGRES")):
        pytest.skip("needs a server at $COPULAFLOW_TEST_POSTGRES; see .ci/with-postgres")
    server, name = Database(url), f"test_{uuid.uuid4().hex}"
    server.execute(f"CREATE DATABASE {name}")
    yield Database(sqlalchemy.make_url(url).set(database=name).render_as_string(hide_password=False))
    server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    return request.getfixturevalue(request.param)
