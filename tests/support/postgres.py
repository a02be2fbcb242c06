"""A temporary PostgreSQL cluster for the tests.

`make test` runs this module last, to print a warning if PostgreSQL is not installed.
"""

import os
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg

_FOUND = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))[::-1]]
BINARIES = next((Path(path).resolve().parent for path in _FOUND if path), None)
MISSING = "no PostgreSQL server is installed, so its tests were skipped."


class Cluster:
    """A running server in a temporary folder. It listens only on a Unix socket in that folder."""

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="lotbook-pg-"))
        # The server refuses to run as root.
        self._as = {"user": "postgres"} if os.geteuid() == 0 else {}
        if self._as:
            shutil.chown(self.folder, "postgres")
        self._run("initdb", "--no-sync", "--auth=trust", "--username=clerk", "--encoding=UTF8")
        self.start()

    def start(self):
        options = f"-c listen_addresses= -k {self.folder} -c fsync=off"
        self._run("pg_ctl", "start", "--wait", "-l", self.folder / "log", "-o", options)

    def crash(self):
        """Stop the server without a clean shutdown. `start` brings it back."""
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def close(self):
        self.crash()
        shutil.rmtree(self.folder)

    def url(self, schema, user="clerk"):
        return f"postgresql://{user}@/postgres?host={self.folder}&options=-csearch_path%3D{schema}"

    def new_schema(self):
        """Create an empty schema for one book, and return its URL."""
        schema = f"book_{uuid.uuid4().hex}"
        with psycopg.connect(self.url("public")) as connection:
            connection.execute(f"CREATE SCHEMA {schema}")
        return self.url(schema)

    def _run(self, program, *words):
        command = [BINARIES / program, "-D", self.folder / "data", *words]
        subprocess.run(command, check=True, capture_output=True, cwd=self.folder, **self._as)


if __name__ == "__main__" and not BINARIES:
    print(f"warning: {MISSING}")
