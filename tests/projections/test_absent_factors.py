"""Databento omits a factor that it cancels on the day of publication, and sends no rescind."""

import pytest

from tests.support.factor_files import databento_file


def factor(number, date, value, **fields):
    record = {"event": "DIV", "event_id": f"E-{number}-DIV", "ex_date": date, "factor": value}
    return record | {"ts_created": f"{date}T06:00:00Z"} | fields


MARCH = factor(1, "2020-03-02", 0.5)
JUNE = factor(2, "2020-06-01", 0.8)
SEPTEMBER = factor(3, "2020-09-01", 0.9)
THAT_EVENING = {"ts_created": "2020-06-01T20:00:00Z"}


def adjusted(desk, *responses):
    """Load each response, and return January's adjusted price of 100 and the review codes."""
    for number, response in enumerate(responses):
        desk.load(f"answer{number}.jsonl", databento_file(response) + "\n" * number)
    desk.write("p.csv", "date,security,close\n2020-01-06,XASX:AAA,100\n")
    (row,) = desk.rows("adjust p.csv")
    codes = [item["code"] for item in desk.rows("review")]
    assert desk.run("adjust p.csv --strict").code == bool(codes)
    (models,) = (check for check in desk.book.verify() if check.check == "read models")
    assert models.detail.endswith("rows are those of a fresh replay")
    return round(float(row["close"]), 9), codes


@pytest.mark.parametrize("status", ["A", "P"])
def test_a_newer_response_without_the_factor_withdraws_it(desk, status):
    assert adjusted(desk, [MARCH, JUNE | {"status": status}], [MARCH, SEPTEMBER]) == (45, [])


def test_a_response_that_may_be_older_withdraws_the_factor_with_a_flag(desk):
    assert adjusted(desk, [MARCH, JUNE], [MARCH]) == (50, ["conflicting-records"])
    assert "`undo 2`" in desk.rows("review")[0]["message"]
    assert [row["factor"] for row in desk.rows("factors")] == ["0.5"]


@pytest.mark.parametrize(("third", "price"), [([MARCH, SEPTEMBER], 45), ([MARCH, JUNE], 40)])
def test_a_third_response_resolves_the_flag(desk, third, price):
    assert adjusted(desk, [MARCH, JUNE], [MARCH], third) == (price, [])


@pytest.mark.parametrize(
    ("change", "price"),
    [({"factor": 0.6}, 30), ({"event_id": "E-9-DIV"}, 40), ({"ex_date": "2020-06-02"}, 40)],
)
def test_a_factor_that_is_issued_again_that_day_counts_once(desk, change, price):
    assert adjusted(desk, [MARCH, JUNE], [MARCH, JUNE | THAT_EVENING | change]) == (price, [])


@pytest.mark.parametrize(
    "responses",
    [
        ([MARCH, JUNE], [SEPTEMBER]),  # only the new records
        ([MARCH, JUNE], [JUNE, SEPTEMBER]),  # a fetch from a later date
        ([JUNE], [MARCH, SEPTEMBER]),  # the records that a fetch from an earlier date adds
        ([MARCH, JUNE, SEPTEMBER], [MARCH]),  # a much older download
        ([MARCH, JUNE, SEPTEMBER], [MARCH, SEPTEMBER]),  # June's was final, so this is a selection
        ([MARCH, JUNE, SEPTEMBER], [MARCH | {"local_code": "BBB", "security_id": "S-2"}]),
    ],
)
def test_a_file_that_is_not_the_next_response_withdraws_nothing(desk, responses):
    assert adjusted(desk, *responses) == (36, [])
