"""A built wheel works away from the checkout."""

import os
import subprocess
import sys

from tests.support.desk import FIXTURES, ROOT


def test_the_wheel_gives_a_working_command(tmp_path):
    def run(*command, **options):
        return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout

    pip = (sys.executable, "-m", "pip", "--quiet")
    offline = ("--no-deps", "--no-index", "--no-build-isolation")
    run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, ROOT)
    run(*pip, "install", *offline, "--target", tmp_path / "site", *tmp_path.glob("*.whl"))

    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": "site", "LOTBOOK_DB": "book.db"}}
    homes = "import ledger, lotbook, projections; print(ledger, lotbook, projections)"
    assert run(sys.executable, "-c", homes, **away).count(str(tmp_path)) == 3
    for asset in ("templates/base.html", "static/desk.css"):
        assert (tmp_path / "site/lotbook/web" / asset).is_file()
    lotbook = tmp_path / "site" / "bin" / "lotbook"
    run(lotbook, "load", FIXTURES / "anz", **away)
    assert "1,329" in run(lotbook, "holdings", "--by", "security", **away)
