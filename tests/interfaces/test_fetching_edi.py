"""Tests of `fetch edi` against an SFTP server on loopback."""

import datetime as dt
import logging
import os
import subprocess
import sys

import paramiko
import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from lotbook import LotbookError
from lotbook.fetching import sftp
from lotbook.fetching.folder import locked
from tests.support.desk import FIXTURES, se_file
from tests.support.vendor_servers import LOOPBACK, PASSWORD, SftpServer, isolate

FETCH = "fetch edi --into edi"
FIRST, SECOND = "AU_XASX_SE200601.txt", "AU_XASX_SE200602.txt"


@pytest.fixture
def server(desk, monkeypatch):
    isolate(monkeypatch)
    with SftpServer().running() as server:
        server.files = {FIRST: bonus("1:2"), SECOND: bonus("1:3")}
        known_hosts = desk.write("known_hosts", server.known_host())
        login = {"HOST": LOOPBACK, "PORT": server.port, "USER": "desk", "PASSWORD": PASSWORD}
        for name, value in (login | {"DIR": "/out", "KNOWN_HOSTS": known_hosts}).items():
            monkeypatch.setenv(f"LOTBOOK_EDI_{name}", str(value))
        yield server


def bonus(ratio):
    return se_file([{"Event": "BON", "Old Local": "AAA", "Date": "2020-06-01", "Ratio": ratio}])


def fetched(desk, options=""):
    run = desk.run(f"{FETCH} {options}")
    assert run.code == 0, run.err
    return run


def refusal(desk, options=""):
    run = desk.run(f"{FETCH} {options}")
    assert run.code == 2, run.out
    assert PASSWORD not in run.out + run.err
    return run.err


def loaded(desk):
    return [entry.file for entry in desk.book.log()]


def kept(desk):
    return sorted(p.name for p in (desk.folder / "edi").iterdir() if p.name != ".fetch.lock")


def test_a_fetched_feed_gives_the_samples_holding_and_a_second_run_adds_nothing(desk, server):
    server.files = {path.name: path.read_bytes() for path in (FIXTURES / "anz/feed").iterdir()}
    fetched(desk)
    assert fetched(desk).out == "nothing new\n"
    assert loaded(desk) == kept(desk) == sorted(server.files)
    desk.book.load(FIXTURES / "anz/activity.csv")
    assert desk.positions()["ANZ"][0] == 1329


def test_files_load_by_date_and_then_by_sequence(desk, server):
    names = ["NZ_XNZE_SE991231", "AU_XASX_SE200601", "AU_XASX_SE200601_2", "AU_XASX_SE200601_10"]
    server.files = {f"{name}.txt": b"" for name in reversed(names)}
    fetched(desk)
    assert loaded(desk) == [f"{name}.txt" for name in names]


def test_only_new_files_and_the_last_three_days_held_are_downloaded(desk, server):
    names = [f"AU_XASX_SE2006{day:02}.txt" for day in (1, 2, 3, 4, 5, 9, 10)]
    for name in names[1:-1]:
        desk.load(f"elsewhere/{name}", "")
    server.files = dict.fromkeys(names, b"")
    fetched(desk)
    assert server.opened == [names[0], *names[3:]]


def test_yesterdays_file_is_downloaded_however_many_later_ones_there_are(desk, server):
    days = (dt.date.today() + dt.timedelta(days=n) for n in range(-1, 4))
    server.files = {f"AU_XASX_SE{day:%y%m%d}.txt": b"" for day in days}
    fetched(desk)
    fetched(desk)
    assert server.opened == [*server.files] * 2


def test_a_resent_file_replaces_the_first_version_and_a_copy_is_kept(desk, server):
    fetched(desk)
    server.files[FIRST] = bonus("1:4")
    assert "it replaces load 1, which had this name" in fetched(desk).err
    assert (desk.folder / "edi" / FIRST).read_bytes() == bonus("1:4")
    first = desk.folder / "edi/.replaced" / desk.book.log()[0].sha256 / FIRST
    assert first.read_bytes() == bonus("1:2")


def test_an_undone_file_stays_undone_even_if_it_is_downloaded_again(desk, server):
    fetched(desk)
    desk.book.undo(2)
    assert fetched(desk).out == "nothing new\n"
    (desk.folder / "edi" / SECOND).unlink()
    assert "skipped, as load 3 undid it" in fetched(desk).err
    assert len(desk.book.log()) == 3


def test_no_load_creates_no_book_and_the_next_fetch_loads_the_files(desk, server):
    assert fetched(desk, "--no-load").out == f"downloaded: edi/{FIRST}\ndownloaded: edi/{SECOND}\n"
    assert not desk.db.exists()
    desk.write("edi/trades.csv", "account,date,type,security,units,price\nA,2020-01-06,buy,A,1,1\n")
    fetched(desk, "--user cron")
    assert [(e.file, e.user) for e in desk.book.log()] == [(FIRST, "cron"), (SECOND, "cron")]


def test_feed_and_from_narrow_the_download(desk, server):
    server.files["NZ_XNZE_SE200602.txt"] = b""
    fetched(desk, "--feed au_xasx --from 2020-06-02")
    assert server.opened == [SECOND]
    assert "it has: AU_XASX, NZ_XNZE" in refusal(desk, "--feed AU_ASX")


def test_names_that_are_paths_or_not_edis_are_never_opened(desk, server):
    odd = [f"../{FIRST}", f"{FIRST}/../../x.txt", f"..\\{FIRST}", f"{FIRST}.part", f"{FIRST}\n"]
    server.files = dict.fromkeys([*odd, "AU_XASX_SE201399.txt"], b"")
    assert "has no file named like" in refusal(desk)
    server.files[SECOND] = b""
    fetched(desk)
    assert server.opened == kept(desk) == [SECOND]


@pytest.mark.parametrize("is_changed", [False, True])
def test_an_unknown_or_changed_host_key_is_refused_before_the_login(desk, server, is_changed):
    known = server.known_host(paramiko.ECDSAKey.generate()) if is_changed else ""
    known_hosts = desk.write("known_hosts", known)
    message = refusal(desk)
    assert ("has changed" if is_changed else "is not in") in message
    assert server.host_key.fingerprint in message
    assert f"ssh-keyscan -p {server.port} {LOOPBACK}" in message
    assert (server.passwords, known_hosts.read_text()) == ([], known)


def test_a_revoked_host_key_is_not_trusted(desk, server):
    desk.write("known_hosts", f"{server.known_host()}@revoked {server.known_host()}")
    assert "cannot be read as known hosts" in refusal(desk)


def test_a_key_logs_in_and_its_passphrase_is_never_sent(desk, server, monkeypatch):
    server.user_key.write_private_key_file("key", PASSWORD)
    monkeypatch.setenv("LOTBOOK_EDI_KEY_FILE", "key")
    fetched(desk)
    server.user_key = paramiko.ECDSAKey.generate()
    assert "did not accept the login" in refusal(desk)
    assert server.passwords == []


@pytest.mark.parametrize(
    "generate",
    [
        ed25519.Ed25519PrivateKey.generate,
        lambda: ec.generate_private_key(ec.SECP256R1()),
        lambda: rsa.generate_private_key(65537, 2048),
    ],
)
def test_each_kind_of_key_that_ssh_keygen_writes_logs_in(desk, server, monkeypatch, generate):
    key = generate().private_bytes(Encoding.PEM, PrivateFormat.OpenSSH, NoEncryption())
    server.user_key = paramiko.PKey.from_path(desk.write("key", key))
    monkeypatch.setenv("LOTBOOK_EDI_KEY_FILE", "key")
    monkeypatch.delenv("LOTBOOK_EDI_PASSWORD")
    assert "load 2" in fetched(desk).out


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("HOST", "", "Set LOTBOOK_EDI_HOST"),
        ("PASSWORD", "", "is not complete"),
        ("HOST", f"sftp://desk:{PASSWORD}@{LOOPBACK}", "is not a host's name"),
        ("PORT", "70000", "is not a port"),
        ("KEY_FILE", PASSWORD, "does not name a private key"),
        ("USER", "another", "did not accept the login"),
        ("DIR", "/in", "Check LOTBOOK_EDI_DIR"),
    ],
)
def test_a_wrong_setting_is_named(desk, server, monkeypatch, name, value, cause):
    monkeypatch.setenv(f"LOTBOOK_EDI_{name}", value)
    assert cause in refusal(desk)


def test_the_password_is_in_no_file_log_or_error(desk, server, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    fetched(desk)
    monkeypatch.setenv("LOTBOOK_EDI_USER", "another")
    with pytest.raises(LotbookError) as refused:
        desk.book.fetch_edi("edi")
    assert refused.value.__context__ is None
    assert PASSWORD not in caplog.text + str(refused.getrepr(showlocals=True))
    files = [path for path in desk.folder.rglob("*") if path.is_file()]
    assert [path for path in files if PASSWORD.encode() in path.read_bytes()] == []


@pytest.mark.parametrize(("fault", "cause"), [("denied", "cannot be"), ("short", "changed or")])
def test_one_failed_download_does_not_stop_the_others(desk, server, fault, cause):
    server.faults[FIRST] = fault
    assert f"{FIRST}: {cause}" in refusal(desk)
    assert loaded(desk) == kept(desk) == [SECOND]


def test_an_oversized_file_is_not_downloaded(desk, server, monkeypatch):
    monkeypatch.setattr(sftp, "LARGEST_FILE", 10)
    assert "is larger than" in refusal(desk)
    assert server.opened == []


def test_a_refused_file_is_reported_on_every_fetch_until_it_is_corrected(desk, server):
    server.files[FIRST] = b"not a feed\n"
    assert [f"refused: edi/{FIRST}" in refusal(desk) for _ in range(2)] == [True, True]
    server.files[FIRST] = bonus("1:2")
    fetched(desk)
    assert loaded(desk) == [SECOND, FIRST]


def test_a_dropped_connection_leaves_whole_files_and_the_next_run_finishes(desk, server):
    server.faults[SECOND] = "dropped"
    assert "failed" in refusal(desk)
    assert kept(desk) == [FIRST]
    server.faults.clear()
    fetched(desk)
    assert loaded(desk) == [FIRST, SECOND]


@pytest.mark.parametrize("stage", ["greeting", "subsystem", "file"])
def test_a_stalled_server_times_out(desk, server, monkeypatch, stage):
    monkeypatch.setattr(sftp, "TIMEOUT_SECONDS", 0.4)
    server.stalls_at, server.faults[FIRST] = stage, "stalled"
    assert LOOPBACK in refusal(desk)
    assert kept(desk) == []


def test_an_interrupt_while_writing_leaves_nothing_half_written(desk, server, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    desk.write("edi/.fetch.part", "left by a run that was killed")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        desk.book.fetch_edi("edi")
    assert kept(desk) == []


def test_a_run_that_overlaps_another_is_refused(desk, server):
    with locked(desk.folder / "edi"):
        assert "another fetch is using edi" in refusal(desk)
    assert server.passwords == []
    assert "load 2" in fetched(desk).out


def test_into_must_be_a_folder(desk, server):
    desk.write("edi", "")
    assert "Check that --into names a folder" in refusal(desk)


def test_a_missing_extra_is_named_in_the_error(desk, server, monkeypatch):
    monkeypatch.setitem(sys.modules, "filelock", None)
    assert "the extra named vendors" in refusal(desk)


def test_neither_the_command_line_nor_book_imports_the_vendors_libraries():
    heavy = "{'paramiko', 'databento', 'filelock', 'pandas', 'requests'}"
    code = f"import sys, lotbook.cli, lotbook.book; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
