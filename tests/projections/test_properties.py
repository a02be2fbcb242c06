"""Properties that must hold for any history. The examples are seeded, so failures repeat."""

import tempfile
from contextlib import contextmanager
from fractions import Fraction

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support.desk import Desk, se_file
from tests.support.histories import (
    CODES,
    Action,
    Model,
    day_of,
    feed_name,
    files_of,
    histories,
    methods,
    records_of,
)

CLOSE_ENOUGH = Fraction(1, 10**8)  # rows are reported to twelve places


@contextmanager
def book_of(files, order=None):
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(folder)
        desk.book.load(*(desk.write(name, files[name]) for name in order or files))
        yield desk.book


def figures(book):
    return book.holdings(), book.tax()


def total(rows, name):
    return sum(Fraction(getattr(row, name) or 0) for row in rows)


@settings(max_examples=100)
@given(histories, methods)
def test_basis_is_conserved_and_units_agree_with_a_separate_model(history, method):
    model = Model.of(history)
    with book_of(files_of(history, method)) as book:
        lots, tax = figures(book)
        for number, code in enumerate(CODES, 1):
            held = book.holdings(by="security", security=f"secid:{number}")
            for account in ("A", "B"):
                own = [row for row in held if row.account == account]
                assert abs(total(own, "units") - model.units[account, code]) < CLOSE_ENOUGH
    gains = [row for row in tax if row.kind == "gain"]
    income = [row for row in tax if row.kind == "income"]
    assert abs(total(lots, "basis") + total(gains, "basis") - model.basis_in) < CLOSE_ENOUGH
    assert abs(total(income, "taxable") - model.income) < CLOSE_ENOUGH
    assert abs(total(gains, "proceeds") - model.proceeds) < CLOSE_ENOUGH


@settings(max_examples=40)
@given(histories, methods, st.data())
def test_load_order_and_reloading_change_nothing(history, method, data):
    files = files_of(history, method)
    twice_in_any_order = data.draw(st.permutations([*files, *files]))
    with book_of(files) as book, book_of(files, twice_in_any_order) as shuffled:
        assert figures(shuffled) == figures(book)
        assert shuffled.review() == book.review()
        assert len(shuffled.log()) == len(book.log())


@settings(max_examples=40)
@given(histories, methods, st.data())
def test_a_rescinded_record_leaves_the_figures_as_if_never_loaded(history, method, data):
    places = [number for number, step in enumerate(history) if isinstance(step, Action)]
    assume(places)
    place = data.draw(st.sampled_from(places))
    files = files_of(history, method)
    never_loaded = {name: text for name, text in files.items() if name != feed_name(day_of(place))}
    files[feed_name(day_of(1500))] = se_file(records_of(history[place], day_of(place), "R"))
    order = data.draw(st.permutations(list(files)))
    with book_of(files, order) as rescinded, book_of(never_loaded) as book:
        assert figures(rescinded) == figures(book)
        assert rescinded.review() == book.review()
