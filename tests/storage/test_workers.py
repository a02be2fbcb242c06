"""A large refresh shares its jobs with worker processes, and gives the same rows without them."""

import sys
from unittest.mock import patch

import pytest

from lotbook.read_models import workers
from lotbook.read_models.jobs import JobRunner
from tests.storage.test_cluster import stored

HEADER = "account,date,type,security,units,amount\n"


@pytest.fixture
def firm(desk, monkeypatch):
    """Load six accounts whose rights need a price, and then treat any work as worth a worker."""
    desk.load("a.csv", HEADER + "".join(f"A{n},2020-01-06,buy,XNYS:S,100,1000\n" for n in range(6)))
    desk.load("b.csv", "Event,Date,Old Local,New Local,Ratio,Price\nRTS-T,2020-06-01,S,SR,1,2\n")
    desk.load("c.csv", "date,security,close\n2020-06-01,XNYS:S,8\n2020-06-01,XNYS:SR,2\n")
    desk.load("policy.toml", 'defaults.rules = "us"')
    desk.book.rebuild()
    monkeypatch.setattr(workers, "EVENTS_WORTH_A_WORKER", 1)
    monkeypatch.setattr(workers, "_cores", lambda: 2)
    monkeypatch.setattr(workers.Workers, "events_in_a_job", 1)
    monkeypatch.setattr(workers._Worker, "has_started", True)  # so that its first job is waited for
    return desk


def jobs_run_here_in_a_rebuild(desk):
    with patch.object(JobRunner, "run", autospec=True, side_effect=JobRunner.run) as here:
        desk.book.rebuild()
    return here.call_count


@pytest.mark.on_both
def test_a_worker_gives_the_same_rows(firm):
    alone = stored(firm)
    # With no securities to check, the worker's job is an account's, which needs the prices.
    with patch("lotbook.read_models.refresh.securities_jobs", return_value=()):
        assert jobs_run_here_in_a_rebuild(firm) < 6
    assert stored(firm)["lots"] == alone["lots"]
    assert jobs_run_here_in_a_rebuild(firm) < 7
    assert stored(firm) == alone
    assert {check.result for check in firm.book.verify()} == {"ok"}


@pytest.mark.parametrize("fault", ["no program", "it ends at once", "another version"])
def test_the_jobs_of_a_worker_that_fails_are_run_here(firm, monkeypatch, fault):
    alone = stored(firm)
    if fault == "another version":
        monkeypatch.setattr(workers, "full_version", lambda: "0.0")
    else:
        monkeypatch.setattr(sys, "executable", str(firm.folder / "python"))
    if fault == "it ends at once":
        firm.write("python", "#!/bin/sh\n").chmod(0o700)
    assert jobs_run_here_in_a_rebuild(firm) == 7
    assert stored(firm) == alone
