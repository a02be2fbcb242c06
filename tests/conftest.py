import pytest
from hypothesis import settings

from tests.desk import Desk

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LOTBOOK_DB", raising=False)
    return Desk(tmp_path)
