"""A rebuild on a real Dask cluster, on loopback, stores the same rows as a single process."""

import os
import signal
import socket
from unittest.mock import patch

import pytest
from distributed import Client, LocalCluster

from lotbook.read_models import cluster, tables

# Dask leaves sockets to the garbage collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

POLICY = """
accounts.A0 = { rules = "us", taxpayer = "T" }
accounts.A7 = { rules = "us", taxpayer = "T" }
accounts.A3 = { rules = "us" }
"""


@pytest.fixture
def firm(desk, monkeypatch):
    """Load eight accounts, some of which depend on other accounts or on prices.

    A7's purchase washes A0's sale, A1 transfers units to A6, and A3's rights need a price.
    """
    monkeypatch.setattr("lotbook.read_models.extracts.EVENTS_IN_A_BATCH", 1)
    rows = [f"A{n},2020-01-06,buy,XNYS:S{n % 3},100,1000," for n in range(8)]
    rows += ["A0,2020-03-02,sell,XNYS:S0,50,100,", "A7,2020-03-09,buy,XNYS:S0,50,100,"]
    rows += ["A1,2020-04-01,transfer,XNYS:S1,10,,A6"]
    desk.load("a.csv", "account,date,type,security,units,amount,to_account\n" + "\n".join(rows))
    desk.load("b.csv", "Event,Date,Old Local,New Local,Ratio,Price\nRTS-T,2020-06-01,S0,S0R,1,2\n")
    desk.load("c.csv", "date,security,close\n2020-06-01,XNYS:S0,8\n2020-06-01,XNYS:S0R,2\n")
    desk.load("policy.toml", POLICY)
    assert [row.disallowed for row in desk.book.tax(account="A0")] == [400]
    assert desk.positions("--account A3")["S0R"] == (100, 200)  # 2 / (8 + 2) of its basis
    return desk


def stored(desk):
    return {
        name: sorted(map(repr, desk.sql(f"SELECT * FROM {name}")))
        for name in tables.metadata.tables
    }


def test_local_workers_give_the_same_rows(firm):
    firm.book.rebuild()
    alone = stored(firm)
    firm.sql("DELETE FROM lots")
    assert firm.run("rebuild --workers 2").out == "rebuilt the read models of 8 accounts\n"
    assert stored(firm) == alone


def test_a_worker_that_is_killed_changes_nothing(firm):
    firm.book.rebuild()
    alone, killed, finished = stored(firm), [], cluster._Cluster._finished
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    options |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(**options) as local, Client(local) as client:
        pids = client.run(os.getpid)

        def after_a_kill(self):
            if not killed:
                busy = [worker for worker, jobs in self._client.processing().items() if jobs]
                killed.extend(busy[:1])
                for worker in killed:
                    os.kill(pids[worker], signal.SIGKILL)
            return finished(self)

        with patch.object(cluster._Cluster, "_finished", after_a_kill):
            assert firm.run(f"rebuild --scheduler {local.scheduler_address}").code == 0
    assert killed
    assert stored(firm) == alone


def test_a_scheduler_that_is_not_there_is_refused(firm, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        run = firm.run(f"rebuild --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert (run.code, "cannot reach the scheduler" in run.err) == (2, True)
    assert firm.run("rebuild --workers 0").code == 2
