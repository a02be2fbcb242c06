"""Fixtures that all tests share, and the markers that choose a test's database."""

import os
from contextlib import ExitStack, closing

import pytest
from hypothesis import settings

from tests.support import postgres
from tests.support.desk import Desk
from tests.support.serving import Served

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_generate_tests(metafunc):
    """Choose the databases for a test that uses `desk`.

    The default is SQLite. `on_postgres` selects PostgreSQL, and `on_both` runs the test on each.
    `on_sqlite` overrides a marker that the test inherits from its module.
    """
    marks = {mark.name for mark in metafunc.definition.iter_markers()}
    if "desk" in metafunc.fixturenames and "on_sqlite" not in marks:
        if "on_postgres" in marks:
            metafunc.parametrize("desk", ["postgres"], indirect=True)
        elif "on_both" in marks:
            metafunc.parametrize("desk", ["sqlite", "postgres"], indirect=True)


@pytest.fixture(scope="session")
def cluster():
    """Yield a temporary PostgreSQL cluster that the whole test run shares.

    If PostgreSQL is not installed, the test is skipped, or fails if LOTBOOK_REQUIRE_POSTGRES is
    set.
    """
    if not postgres.BINARIES:
        is_required = os.environ.get("LOTBOOK_REQUIRE_POSTGRES")
        (pytest.fail if is_required else pytest.skip)(postgres.MISSING)
    with closing(postgres.Cluster()) as cluster:
        yield cluster


@pytest.fixture
def desk(request, tmp_path, monkeypatch):
    """Return a `Desk` in an empty temporary folder, which is also the working directory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LOTBOOK_DB", raising=False)
    if getattr(request, "param", None) == "postgres":
        return Desk(tmp_path, request.getfixturevalue("cluster").new_schema())
    return Desk(tmp_path)


@pytest.fixture
def serve(desk):
    """Yield a function that starts a web server on the desk's book and returns its `Served`."""
    with ExitStack() as servers:
        yield lambda **options: servers.enter_context(Served(desk.book, **options))
