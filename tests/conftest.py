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
    marks = {mark.name for mark in metafunc.definition.iter_markers()}
    if "desk" in metafunc.fixturenames and "on_sqlite" not in marks:
        if "on_postgres" in marks:
            metafunc.parametrize("desk", ["postgres"], indirect=True)
        elif "on_both" in marks:
            metafunc.parametrize("desk", ["sqlite", "postgres"], indirect=True)


@pytest.fixture(scope="session")
def cluster():
    if not postgres.BINARIES:
        is_required = os.environ.get("LOTBOOK_REQUIRE_POSTGRES")
        (pytest.fail if is_required else pytest.skip)(postgres.MISSING)
    with closing(postgres.Cluster()) as cluster:
        yield cluster


@pytest.fixture
def desk(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LOTBOOK_DB", raising=False)
    if getattr(request, "param", None) == "postgres":
        return Desk(tmp_path, request.getfixturevalue("cluster").new_schema())
    return Desk(tmp_path)


@pytest.fixture
def serve(desk):
    """Starts a server on the desk's book."""
    with ExitStack() as servers:
        yield lambda **options: servers.enter_context(Served(desk.book, **options))
