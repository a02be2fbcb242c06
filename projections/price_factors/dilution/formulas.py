"""ASX's formulas for dilution factors, with one function for each kind of event.

A factor is the theoretical ex price over the cum price, which is the last price before the ex-date.
For a 1-for-4 rights issue at $5 on a $10 stock, the ex price is (10 + 1/4 × 5) / (1 + 1/4) = 9, and
the factor is 0.9.

`DilutionCalculator` looks up each row's event in `FORMULAS`. The arithmetic uses `Figure`, so that
the report can show each formula in words and in numbers.
"""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from ledger.domain.decimals import ONE, ZERO, plain
from ledger.domain.dilution_terms import ACCELERATED, OFFERS, DilutionTerms
from projections.values.figures import Figure

# ASX has given special dividends a factor since 2006. Those announced from 3 November 2014 get one
# only if they are at least 5% of the cum price.
_SPECIAL_DIVIDENDS_FROM = dt.date(2006, 1, 1)
_THRESHOLD_FROM = dt.date(2014, 11, 3)
_THRESHOLD = Decimal("0.05")
_ONE = Figure("1", ONE)


class ExDateTerms(NamedTuple):
    """One security's actions with one ex-date.

    `cum` returns the cum price, or raises `InputError` if there is none. It is a function so that
    only the formulas that need the price ask for it.
    """

    rows: list[DilutionTerms]
    cum: Callable[[], Figure]


class ActionFactor(NamedTuple):
    """The result of one action's formula.

    Attributes:
        reason: The action as the report describes it, such as "1:4 bonus".
        factor: The factor, or None if the action gets none.
        awaits_vwap: Whether the factor must come from the market's prices after the ex-date.
    """

    reason: str
    factor: Figure | None
    comment: str | None = None
    awaits_vwap: bool = False


def split(terms: DilutionTerms, day: ExDateTerms) -> ActionFactor:
    """Return the factor of a split or a consolidation, which is old units over new."""
    what = "share split" if terms.event == "split" else "consolidation"
    return ActionFactor(f"{_old_to_new(terms)} {what}", _ONE / _ratio(terms))


def bonus(terms: DilutionTerms, day: ExDateTerms) -> ActionFactor:
    """Return the factor of a bonus issue. Any dividend that the new shares miss is their cost."""
    reason = f"{_new_for_old(terms)} bonus"
    if _dividend_forgone(terms, day) is None:
        return ActionFactor(reason, _ONE / (_ONE + _ratio(terms)))
    return _issue(reason, _ratio(terms), [_dividend_forgone(terms, day)], day)


def offer(terms: DilutionTerms, day: ExDateTerms) -> ActionFactor:
    """Return the factor of an offer of new shares at a price, such as a rights issue."""
    kinds = {"rights": "renounceable issue", "entitlement": "non-renounceable issue"}
    kind = kinds.get(terms.event, terms.event.upper())
    reason = f"{_new_for_old(terms)} {kind} at {_money(terms.price)}"
    part = _issue(reason, _ratio(terms), [_price(terms), _dividend_forgone(terms, day)], day)
    deemed = (
        "The ex-date is the day on which trading resumed" if terms.event in ACCELERATED else None
    )
    return part._replace(comment=part.comment or deemed)


def options(terms: DilutionTerms, day: ExDateTerms) -> ActionFactor:
    """Return the factor of an issue of options, as shares at its price plus exercise price."""
    kind = f"entitlement at {_money(terms.price)} to" if terms.price else "bonus"
    reason = f"{_new_for_old(terms)} {kind} {_money(terms.exercise)} options"
    return _issue(reason, _ratio(terms), [_price(terms), _exercise(terms)], day)


def attaching_options(terms: DilutionTerms, day: ExDateTerms) -> ActionFactor:
    """Return the factor of options whose ratio is to the new shares of the day's main issue."""
    primary = next(row for row in day.rows if row.event in (*OFFERS, "bonus"))
    reason = f"{_new_for_old(terms)} attaching {_money(terms.exercise)} options"
    if (primary.price or ZERO) >= day.cum().value:
        return ActionFactor(reason, _ONE, "The issue that they attach to is out of the money")
    ratio = _ratio(primary).called("issue ratio") * _ratio(terms)
    return _issue(reason, ratio, [_price(terms), _exercise(terms)], day)


def capital_return(terms: DilutionTerms, day: ExDateTerms) -> ActionFactor:
    """Return the factor of a return of capital, which has one whatever its size."""
    return _paid_out(f"{_money(terms.value)} capital return", _value(terms), day)


def special_dividend(terms: DilutionTerms, day: ExDateTerms) -> ActionFactor:
    """Return the factor of a special dividend, if it is large enough to have one."""
    return _if_large(terms, f"{_money(terms.value)} special dividend", _value(terms), day)


def in_specie(terms: DilutionTerms, day: ExDateTerms) -> ActionFactor:
    """Return the factor of a distribution in kind, which is treated as a special dividend."""
    reason = f"{_new_for_old(terms)} in specie distribution"
    if terms.value is None:
        return ActionFactor(reason, None, "no value is published", awaits_vwap=True)
    return _if_large(terms, reason, _ratio(terms) * _value(terms), day)


def spin_off(terms: DilutionTerms, day: ExDateTerms) -> ActionFactor:
    """Return the factor of a spin-off, or wait for the VWAP if no value is published."""
    reason = f"{_new_for_old(terms)} spin-off"
    if terms.value is None:
        return ActionFactor(reason, None, "no value is published", awaits_vwap=True)
    return _paid_out(reason, _ratio(terms) * _value(terms), day)


def offer_of_other(terms: DilutionTerms, day: ExDateTerms) -> ActionFactor:
    """Return the factor of a right to buy another company's shares for less than their value."""
    reason = f"{_new_for_old(terms)} entitlement to another company at {_money(terms.price)}"
    if terms.value is None:
        return ActionFactor(reason, _ONE, "Its value cannot be ascertained")
    gain = _value(terms) - Figure("price", terms.price or ZERO)
    if gain.value <= 0:
        return ActionFactor(reason, _ONE, "Out of the money")
    return _paid_out(reason, _ratio(terms) * gain, day)


def back_door(terms: DilutionTerms, day: ExDateTerms) -> ActionFactor:
    """Return a factor of 1 for a back-door listing, whose earlier prices are another business's."""
    reason = f"{_old_to_new(terms)} consolidation" if terms.new_units else "consolidation"
    return ActionFactor(
        reason, _ONE, "Consolidation for a back door listing, which breaks the series"
    )


def unapproved(terms: DilutionTerms, day: ExDateTerms) -> ActionFactor:
    """Wait for the VWAP, for an action that was not yet approved on its ex-date."""
    return ActionFactor(
        "capital event", None, "it was not approved by the ex-date", awaits_vwap=True
    )


def _fixed(
    factor: Figure | None, comment: str, terms: DilutionTerms, day: ExDateTerms
) -> ActionFactor:
    """Return the same factor, which is 1 or None, whatever the terms."""
    return ActionFactor(terms.event.replace("-", " "), factor, comment)


def _issue(
    reason: str, ratio: Figure, costs: list[Figure | None], day: ExDateTerms
) -> ActionFactor:
    """Return the factor of an issue of shares, or 1 if a new share costs the cum price or more.

    `costs` are all that a holder pays, or goes without, for one new share.
    """
    first, *others = [cost for cost in costs if cost] or [Figure("price", ZERO)]
    cost, cum = sum(others, first), day.cum()
    if cost.value >= cum.value:
        return ActionFactor(reason, _ONE, "Out of the money")
    return ActionFactor(reason, (cum + ratio * cost) / (_ONE + ratio) / cum)


def _paid_out(reason: str, worth: Figure, day: ExDateTerms) -> ActionFactor:
    """Return the factor of a payment that takes `worth` out of each share."""
    cum = day.cum()
    if worth.value >= cum.value:
        return ActionFactor(
            reason, None, "the payment is not below the cum price", awaits_vwap=True
        )
    return ActionFactor(reason, (cum - worth) / cum)


def _if_large(terms: DilutionTerms, reason: str, worth: Figure, day: ExDateTerms) -> ActionFactor:
    """Return the factor of a payment, unless ASX's rules for special dividends give it none."""
    if terms.date < _SPECIAL_DIVIDENDS_FROM:
        return ActionFactor(reason, None, "Special dividends had no factor before 2006")
    is_tested = (terms.announced or terms.date) >= _THRESHOLD_FROM
    if is_tested and worth.value < _THRESHOLD * day.cum().value:
        return ActionFactor(reason, None, "It is below 5% of the cum price")
    return _paid_out(reason, worth, day)


def _dividend_forgone(terms: DilutionTerms, day: ExDateTerms) -> Figure | None:
    """Return the dividend that new shares miss. By default it is any with the same ex-date."""
    same_day = sum((row.value or ZERO for row in day.rows if row.event == "dividend"), ZERO)
    forgone = same_day if terms.dividend is None else terms.dividend
    return Figure("dividend", forgone) if forgone else None


def _ratio(terms: DilutionTerms) -> Figure:
    return Figure("ratio", terms.ratio)


def _price(terms: DilutionTerms) -> Figure | None:
    return Figure("price", terms.price) if terms.price else None


def _value(terms: DilutionTerms) -> Figure:
    return Figure("value", terms.value or ZERO)


def _exercise(terms: DilutionTerms) -> Figure:
    return Figure("exercise", terms.exercise or ZERO)


def _new_for_old(terms: DilutionTerms) -> str:
    return f"{plain(terms.new_units or ONE)}:{plain(terms.old_units or ONE)}"


def _old_to_new(terms: DilutionTerms) -> str:
    """Return the ratio as old units to new, which is how ASX prints a split or a consolidation."""
    return ":".join(reversed(_new_for_old(terms).split(":")))


def _money(amount: Decimal | None) -> str:
    """Return an amount as ASX prints it, such as 50c or $1.20."""
    amount = amount or ZERO
    if amount < 1:
        return f"{plain(amount * 100)}c"
    return f"${amount:.2f}" if amount == round(amount, 2) else f"${plain(amount)}"


_NOT_FOR_ALL = "Not every shareholder has the benefit"
_TOO_COMPLEX = "Its terms of conversion cannot be valued"

FORMULAS: dict[str, Callable[[DilutionTerms, ExDateTerms], ActionFactor]] = {
    **dict.fromkeys(("split", "consolidation"), split),
    **dict.fromkeys(OFFERS, offer),
    "bonus": bonus,
    "options": options,
    "attaching-options": attaching_options,
    "capital-return": capital_return,
    "special-dividend": special_dividend,
    "in-specie": in_specie,
    "spin-off": spin_off,
    "offer-of-other": offer_of_other,
    "back-door": back_door,
    "unapproved": unapproved,
    "dividend": partial(_fixed, None, "An ordinary dividend is in the course of business"),
    "call": partial(_fixed, None, "Partly paid shares have no price history in common"),
    "buy-back": partial(_fixed, None, "A buy-back has no one date or value"),
    "placement": partial(_fixed, None, _NOT_FOR_ALL),
    "employee-issue": partial(_fixed, None, _NOT_FOR_ALL),
    "share-purchase-plan": partial(_fixed, None, "It has no fixed ratio"),
    "convertible-notes": partial(_fixed, None, _TOO_COMPLEX),
    "priority-issue": partial(_fixed, _ONE, "It has no fixed ratio"),
    "stapling": partial(_fixed, _ONE, "It is one for one"),
    "option-holders-offer": partial(_fixed, _ONE, "It is not open to ordinary shareholders"),
    "preference-shares": partial(_fixed, _ONE, _TOO_COMPLEX),
}
