"""What a dividend is made of, as Databento's FRANK, PID and DIVRC records state it.

FRANK gives the franked part of an Australian dividend. PID gives the part of a UK dividend that is
property income. DIVRC gives a US issuer's later reclassification, of which lotbook uses the return
of capital. `databento_terms` calls `breakdown_in`, and `breakdown_matching` attaches the result to
its dividend.
"""

from dataclasses import dataclass, replace
from decimal import Decimal

from ledger.domain.announcements import Announcement
from ledger.domain.currencies import currency_of, in_whole_currency
from ledger.domain.decimals import ONE, ZERO, figure_text
from ledger.domain.exchanges import QUOTE_UNITS

FRANKING, PROPERTY_INCOME, RECLASSIFICATION = "FRANK", "PID", "DIVRC"

# Australia's past and present company tax rates. Any other suggests another country's imputation.
_COMPANY_RATES = frozenset(map(Decimal, ("25", "26", "27.5", "28.5", "30", "33", "34", "36", "39")))
# Vendors round each part of a dividend, so the parts may miss the whole by a little.
_ADDS_UP_WITHIN = Decimal("0.002")


@dataclass(frozen=True, slots=True)
class Breakdown:
    """The part of a dividend that is franked, is property income, or is a return of capital.

    Amounts are for each unit held, in whole currency. A figure that is not known is None.
    """

    event: str
    currency: str | None = None
    total: Decimal | None = None  # the whole dividend
    part: Decimal | None = None
    share: Decimal | None = None  # the part over the whole
    company_rate: Decimal | None = None
    problems: tuple[str, ...] = ()  # Each completes a sentence that starts with a file and line.

    def with_problem(self, problem: str) -> "Breakdown":
        """Return the breakdown with one more problem, which will become a flag on its dividend."""
        return replace(self, problems=(*self.problems, problem))


def is_same_amount(one: Decimal, other: Decimal) -> bool:
    """Return whether two amounts are equal to within a vendor's rounding, which is 0.2%."""
    return abs(one - other) <= _ADDS_UP_WITHIN * max(one, other)


def breakdown_in(record: Announcement) -> Breakdown:
    """Return the breakdown that a FRANK, PID or DIVRC record gives, with any problems in it."""
    if record.fields is None:
        problem = "was stored by release 0.1 without its amounts (undo its load, and load it again)"
        return Breakdown(record.event).with_problem(problem)
    if record.is_provisional:
        return Breakdown(record.event).with_problem(
            "says that the amounts are still to be announced"
        )
    if any(figure < 0 for figure in (record.figures or {}).values()):
        return Breakdown(record.event).with_problem("has a negative amount")
    readers = {
        FRANKING: _franking,
        PROPERTY_INCOME: _property_income,
        RECLASSIFICATION: _reclassified,
    }
    breakdown = readers[record.event](record)
    unit = record.currency or QUOTE_UNITS.get(record.security.exchange)
    return replace(
        breakdown,
        currency=unit and currency_of(unit),
        total=breakdown.total and in_whole_currency(breakdown.total, unit),
        part=breakdown.part and in_whole_currency(breakdown.part, unit),
    )


def _of_two_parts(event: str, part: Decimal | None, rest: Decimal | None) -> Breakdown:
    """Return the breakdown of a dividend into `part` and `rest`. The share needs both figures."""
    if part is not None and rest is not None and part + rest:
        return Breakdown(event, total=part + rest, part=part, share=part / (part + rest))
    return Breakdown(event, part=part or None)


def _franking(record: Announcement) -> Breakdown:
    """Read a FRANK. Its subtype may say that the dividend is fully franked (F) or unfranked (U)."""
    franked, unfranked = record.figure("franked_div"), record.figure("unfranked_div")
    # Conduit foreign income is part of the unfranked amount. If it exceeds the stated unfranked
    # amount, the record must have given the two separately.
    foreign = record.figure("conduit_foreign_income")
    if foreign and foreign > (unfranked or ZERO):
        unfranked = (unfranked or ZERO) + foreign
    stated = {"F": ONE, "U": ZERO}.get(record.subtype or "")
    if stated == ONE:
        unfranked = unfranked or ZERO
    elif stated == ZERO:
        franked = franked or ZERO
    breakdown = _of_two_parts(FRANKING, franked, unfranked)
    if stated is not None and breakdown.share not in (None, stated):
        return Breakdown(FRANKING).with_problem(
            f"has amounts that contradict its subtype {record.subtype}"
        )
    if stated is not None:
        breakdown = replace(breakdown, share=stated)
    if breakdown.share is None and breakdown.part is None:
        return breakdown.with_problem("does not say how much of it is franked")
    rate = record.figure("franking_credit")  # This field has the company tax rate, in per cent.
    if breakdown.share == 0:
        return breakdown
    if record.security.exchange == "XNZE" or not (rate is None or rate in _COMPANY_RATES):
        problem = (
            "may be another country's imputation, as its rate or its exchange is not Australia's"
        )
        return Breakdown(FRANKING, total=breakdown.total).with_problem(problem)
    return replace(breakdown, company_rate=rate and rate / 100)


def _property_income(record: Announcement) -> Breakdown:
    part, rest = record.figure("pid"), record.figure("non_pid")
    if rest and part is None:
        return Breakdown(PROPERTY_INCOME, total=rest, part=ZERO, share=ZERO)
    breakdown = _of_two_parts(PROPERTY_INCOME, part, rest)
    if breakdown.share is None and breakdown.part is None:
        return breakdown.with_problem("does not say how much of it is property income")
    return breakdown


def _reclassified(record: Announcement) -> Breakdown:
    """Read a DIVRC. Only its return of capital is applied, and its other parts are flagged."""

    def amount(*names: str) -> Decimal:
        return sum((record.figure(name) or ZERO for name in names), ZERO)

    gains = amount("total_cap_gains") or amount("short_term_cap_gains", "long_term_cap_gains")
    others = {
        "a capital gain distribution": gains,
        "tax-exempt interest": amount("exempt_interest_divs"),
        "a liquidating distribution": amount("cash_liq_dist", "noncash_liq_dist"),
    }
    capital = amount("return_of_capital")
    total = capital + amount("income_divs") + sum(others.values())
    gross = record.figure("gross_dividend") or total
    # The vendor does not say that the parts are for each share. Their sum shows that they are.
    if not total or not is_same_amount(total, gross):
        problem = f"has parts that add up to {figure_text(total)}, and not to the dividend"
        return Breakdown(RECLASSIFICATION, total=gross or None).with_problem(problem)
    breakdown = Breakdown(RECLASSIFICATION, total=gross, part=capital, share=capital / total)
    for name, each in others.items():
        if each:
            breakdown = breakdown.with_problem(
                f"calls {figure_text(each)} of it {name}, which was counted as ordinary income"
            )
    if record.figure("foreign_tax_paid"):
        breakdown = breakdown.with_problem(
            "gives foreign tax paid, which was not added to the income"
        )
    if _is_of_another_year(record, gross):
        breakdown = breakdown.with_problem(
            "puts some or all of it in another tax year than its payment"
        )
    return breakdown


def _is_of_another_year(record: Announcement, gross: Decimal) -> bool:
    """Return whether the record puts any of the dividend in another tax year than its payment."""
    paid, year_end = record.paid or record.date, record.day("tax_yearend_date")
    if paid and year_end and year_end.year != paid.year:
        return True
    # The field may hold the tax year, or the amount that falls in that year.
    allocated = record.figure("div_alloc_tax_year")
    if allocated is None or (paid and allocated == paid.year):
        return False
    return not is_same_amount(allocated, gross)
