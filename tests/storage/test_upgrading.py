"""The steps in docs/upgrading.md work on records as release 0.1 stored them."""

from unittest.mock import patch

from ledger.readers.vendors import databento
from tests.support.factor_files import databento_file

DIVIDEND = {"event": "DIV", "payment_type": "C"}
DIVIDENDS = databento_file(
    [
        DIVIDEND | {"event_unique_id": "1", "ex_date": "2024-03-01", "gross_dividend": "0.5"},
        DIVIDEND
        | {"event_unique_id": "2", "ex_date": "2024-06-03", "gross_dividend": "2"}
        | {"recind_cash_div": "T"},
    ]
)


def as_release_0_1():
    """Store only the Databento fields that release 0.1 stored."""
    whole = databento._announcement
    dropped = dict.fromkeys(("fields", "figures", "dates"))
    return patch.object(
        databento, "_announcement", lambda row: whole(row).model_copy(update=dropped)
    )


def test_databentos_dividends_are_flagged_until_their_file_is_loaded_again(desk):
    desk.load("t.csv", "account,date,type,security,units,amount\nA,2023-01-10,buy,XASX:AAA,100,900")
    with as_release_0_1():
        desk.load("actions.jsonl", DIVIDENDS)
    flagged = [(50, "missing-input"), (200, "missing-input")]
    assert [(row.taxable, row.review) for row in desk.book.tax()] == flagged
    desk.book.undo(2)
    desk.load("actions.jsonl", DIVIDENDS)
    assert [(row.taxable, row.review) for row in desk.book.tax()] == [(50, None)]
    assert desk.rows("review") == []
