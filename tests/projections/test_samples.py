"""The fixtures reproduce the two sample tables in EDI's cost basis manual."""

import shutil
from decimal import Decimal

import pytest

from tests.support.desk import FIXTURES, markdown_rows, to_the_digits_of


def printed_table(sample):
    text = (FIXTURES / sample / "README.md").read_text(encoding="utf-8").partition("\n## ")[0]
    return markdown_rows([line for line in text.splitlines() if line.startswith("|")])


@pytest.mark.parametrize(("sample", "parcels"), [("anz", 10), ("tng", 8)])
@pytest.mark.parametrize("together", [False, True], ids=["alone", "in one book"])
def test_every_row_matches_to_the_printed_digits(desk, sample, parcels, together):
    folders = [FIXTURES / name for name in (("anz", "tng") if together else (sample,))]
    assert desk.run("load", *folders).code == 0
    account = f"{sample.upper()}-SAMPLE"
    rows = desk.rows(f"holdings --by parcel --as-of 2011-12-31 --account {account} --strict")
    replayed = {(row["received"], row["security"]): row for row in rows}
    table = printed_table(sample)
    assert len(rows) == len(table) == parcels
    for printed in table:
        row = replayed[printed["received"], printed["security"]]
        assert row["units"] == printed["units"]
        shown = to_the_digits_of(printed["unit_basis"], row["unit_basis"])
        assert shown == Decimal(printed["unit_basis"])


def test_btv_is_shd_after_the_tables_date(desk):
    desk.run("load", FIXTURES / "tng")
    assert "BTV" in desk.positions("--as-of 2012-09-19")
    assert desk.positions("--as-of 2012-09-20")["SHD"][0] == 83


def test_tng_with_application_money_conserves_basis(desk):
    copy = shutil.copytree(FIXTURES / "tng", desk.folder / "tng")
    prices = {"080616": "0.50", "080709": "0.12", "081106": "0.01", "110428": "0.30"}
    for day, price in prices.items():
        path = copy / "feed" / f"AU_XASX_SE{day}.txt"
        header, *records = (line.split("\t") for line in path.read_text().splitlines())
        for record in records:
            if record[0] == "ENT" and record[header.index("Ratio")] != "1":
                record[header.index("Price")] = price
        path.write_text("".join("\t".join(line) + "\n" for line in [header, *records]))
    desk.run("load", copy)

    paid_in = 550 + 10 * Decimal("0.50") + 250 * Decimal("0.12") + 20 * Decimal("0.01")
    paid_in += 8 * Decimal("0.30")
    returned = 83 * Decimal("0.015")
    held = sum(basis for _, basis in desk.positions().values())
    (sale,) = desk.rows("tax")
    assert abs(held + Decimal(sale["basis"]) + returned - paid_in) < Decimal("1e-10")
    # TNG keeps what BTV and WDR did not take, and the offer adds 250 × 0.12.
    kept = 550 * (1 - Decimal("0.000804909090909")) * (1 - Decimal("0.030037450143961"))
    assert desk.positions()["TNG"] == (1250, round(kept + 30, 12))
