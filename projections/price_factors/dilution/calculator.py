"""One dilution factor for each security and ex-date, and the shares of basis in a spin-off.

Each row of a file of terms gets a factor from `formulas`, and the factors of one day are
multiplied. Most formulas need the cum price, which is the last price before the ex-date. If an
action cannot be valued, the day's factor is instead the volume-weighted average price (VWAP) of the
first five days of trading, over the cum price. A price that the file lacks is taken from the book.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import ROUND_HALF_UP, Decimal, localcontext
from functools import partial, reduce
from itertools import accumulate
from operator import add, mul

from ledger.domain.decimals import CONTEXT, ONE, ZERO, reported
from ledger.domain.dilution_terms import OFFERS, DilutionTerms
from ledger.domain.errors import InputError, Problem
from ledger.domain.names import parse_name
from ledger.domain.policy import PriceBasis
from projections.actions.reference_data import ReferenceData
from projections.price_factors.dilution.formulas import FORMULAS, ActionFactor, ExDateTerms
from projections.reference.quotes import FIRST_TRADES_WITHIN, Quote
from projections.securities.master import Listing
from projections.values.figures import Figure
from projections.values.ratio_limits import BEYOND_ANY_ACTION, is_absurd
from projections.values.rows import Allocation, Dilution
from projections.values.selection import listings_named

_FOUR_PLACES = Decimal("0.0001")
_VWAP_DAYS = 5
_LAST_CLOSE_WITHIN = dt.timedelta(days=183)


class DilutionCalculator:
    """The calculations for one file of terms. Call `dilutions` or `allocations` for the rows.

    `reference_data` is called only for a price that the file lacks, and returns None if there is no
    book. A row that cannot be used raises an `InputError` that names its line and column.
    """

    def __init__(
        self,
        file: str,
        terms: list[DilutionTerms],
        reference_data: Callable[[], ReferenceData | None],
    ) -> None:
        self._file = file
        self._reference_data = reference_data
        self._days: dict[tuple[dt.date, str], list[DilutionTerms]] = defaultdict(list)
        # ANZ and XASX:ANZ are the same security, so their rows must share a day.
        listed = {
            parse_name(row.security).code: row.security
            for row in terms
            if row.security.startswith("XASX:")
        }
        for row in terms:
            day = self._days[row.date, listed.get(row.security, row.security)]
            if twin := next((other for other in day if _repeats(row, other)), None):
                raise self._refusal(row, "event", f"repeats line {twin.line}", "Remove one")
            if is_absurd(CONTEXT.divide(row.new_units or ONE, row.old_units or ONE)):
                raise self._refusal(row, "ratio", BEYOND_ANY_ACTION, "Correct it")
            day.append(row)

    def dilutions(self) -> list[Dilution]:
        """Return one row for each security and ex-date, by date."""
        with localcontext(CONTEXT):
            dilutions = map(self._dilution, self._days.values())
            return sorted(dilutions, key=lambda row: (row.date, row.security))

    def allocations(self, basis: PriceBasis) -> list[Allocation]:
        """Return each security's share of the basis in every spin-off or in-specie distribution.

        The shares are in proportion to market value, at the price that `basis` selects.
        """
        with localcontext(CONTEXT):
            days = (rows for _, rows in sorted(self._days.items()))
            return [row for rows in days for row in self._allocation(rows, basis)]

    def _dilution(self, rows: list[DilutionTerms]) -> Dilution:
        """Combine one security's actions of one ex-date into a single factor."""
        first, events = rows[0], {row.event for row in rows}
        if "attaching-options" in events and events.isdisjoint((*OFFERS, "bonus")):
            message = "has no offer or bonus on that day to attach to"
            raise self._refusal(first, "event", message, "Add its row, or write options")
        day = ExDateTerms(rows, partial(self._cum, rows))
        # No factor can join the prices on either side of a back-door listing.
        back_doors = [row for row in rows if row.event == "back-door"]
        parts = [FORMULAS[row.event](row, day) for row in back_doors or rows]
        counted = [part for part in parts if part.factor or part.awaits_vwap] or parts
        factors = [part.factor for part in counted if part.factor]
        comments = [_comment(part, is_alone=len(parts) == 1) for part in parts]
        self._refuse_if_absurd(first, *accumulate((each.value for each in factors), mul))
        factor = reduce(mul, factors) if factors else None
        if is_awaited := any(part.awaits_vwap for part in parts):
            # The market's price allows for all of the day's actions.
            factor, comment = self._by_vwap(rows)
            comments.insert(0, comment)
        if factor:
            self._refuse_if_absurd(first, factor.value)
        name = parse_name(first.security)
        return Dilution(
            date=first.date,
            security=name.code or first.security,
            name=next((row.name for row in rows if row.name), None),
            reason=" and ".join(part.reason for part in counted),
            factor=factor and _to_four_places(factor.value),
            status="calculated" if factor else "to be advised" if is_awaited else "no factor",
            comment="; ".join(filter(None, comments)) or None,
            formula=_formula(factor) if factor and factor.operands else None,
            line=first.line,
        )

    def _cum(self, rows: list[DilutionTerms]) -> Figure:
        """Return the cum price from the file, or else the book's last close before the ex-date."""
        if cum := self._given(rows, "cum"):
            return Figure("cum", cum)
        first, eve = rows[0], rows[0].date - dt.timedelta(days=1)
        quotes = self._quotes(first.security, eve - _LAST_CLOSE_WITHIN, eve)
        remedy = "Give the last price before the ex-date, or load it"
        if not (quotes and (close := quotes[-1].price("close"))):
            raise self._refusal(first, "cum", "is blank", remedy)
        last = quotes[-1]
        if any(last.bar.date < date <= eve for date in self._ex_dates(first)):
            message = f"is blank, and an action has come since the last close, of {last.bar.date}"
            raise self._refusal(first, "cum", message, remedy)
        return Figure("cum", close, note=f"cum is the close of {last.bar.date} ({last.source})")

    def _ex_dates(self, row: DilutionTerms) -> Iterator[dt.date]:
        """Yield every ex-date that the file or the book has for the row's security."""
        yield from (date for date, security in self._days if security == row.security)
        if reference_data := self._reference_data():
            security = self._listing(reference_data, row.security, row.date).security
            yield from (action.date for action in reference_data.actions.get(security, ()))
            placed = reference_data.factor_listings
            yield from (
                factor.event.record.date
                for factor, listing in placed
                if listing.security is security
            )

    def _by_vwap(self, rows: list[DilutionTerms]) -> tuple[Figure | None, str]:
        """Return the five-day VWAP over the cum price (or None, if too early), and a comment."""
        first = rows[0]
        if vwap := self._given(rows, "vwap"):
            return Figure("vwap", vwap) / self._cum(rows), "5 day VWAP"
        quotes = self._quotes(first.security, first.date, first.date + FIRST_TRADES_WITHIN)
        traded = [quote for quote in quotes if quote.bar.volume][:_VWAP_DAYS]
        if len(traded) < _VWAP_DAYS:
            return None, "To be advised - 5 day VWAP to be provided"
        prices = [quote.price("vwap") or quote.price("close") or ZERO for quote in traded]
        volumes = [quote.bar.volume or ZERO for quote in traded]
        vwap = sum(map(mul, prices, volumes), ZERO) / sum(volumes)
        dates = f"from {traded[0].bar.date:%d/%m/%y} to {traded[-1].bar.date:%d/%m/%y}"
        caveat = "" if all(quote.bar.vwap for quote in traded) else " (closes weighted by volume)"
        return Figure("vwap", vwap) / self._cum(rows), f"5 day VWAP {dates}{caveat}"

    def _allocation(self, rows: list[DilutionTerms], basis: PriceBasis) -> Iterator[Allocation]:
        """Yield the share of the stock, and then of each security that it spins off on one day."""
        issues = [row for row in rows if row.event in ("spin-off", "in-specie")]
        if not issues:
            return
        for row in issues:
            if row.issue is None:
                raise self._refusal(row, "issue", "is blank", "Name the security that is spun off")
        first, names = issues[0], [issues[0].security, *(str(row.issue) for row in issues)]
        quotes = None
        if reference_data := self._reference_data():
            listings = [self._listing(reference_data, name, first.date) for name in names]
            quotes = reference_data.quotes.first_common_quotes(listings, first.date, basis)
        if not quotes or len({quote.currency for quote in quotes} - {None}) > 1:
            message = f"has no day with a {basis} price, in one currency, for {' and '.join(names)}"
            raise self._refusal(first, "date", message, "Load their prices from the ex-date on")
        if is_absurd(units := _units_become(rows)):
            message = f"has splits and bonuses whose product {BEYOND_ANY_ACTION}"
            raise self._refusal(first, "date", message, "Correct that day's ratios")
        ratios = [units, *(row.ratio for row in issues)]
        prices = [quote.price(basis) or ZERO for quote in quotes]
        worths = [
            Figure("ratio", r) * Figure("price", p) for r, p in zip(ratios, prices, strict=True)
        ]
        for name, price, worth, quote in zip(names, prices, worths, quotes, strict=True):
            share = worth / reduce(add, worths)
            yield Allocation(
                date=first.date,
                security=first.security,
                part=name,
                priced=quote.bar.date,
                price=reported(price),
                factor=reported(share.value),
                formula=share.in_numbers(),
                source=str(quote.source),
            )

    def _given(self, rows: list[DilutionTerms], column: str) -> Decimal | None:
        """Return the figure that a day's rows give in a column, and refuse rows that disagree."""
        figures: dict[Decimal, DilutionTerms] = {
            getattr(r, column): r for r in rows if getattr(r, column)
        }
        if len(figures) > 1:
            *_, last = figures.values()
            raise self._refusal(last, column, "differs from the day's other rows", "Give it once")
        return next(iter(figures), None)

    def _quotes(self, name: str, first: dt.date, last: dt.date) -> list[Quote]:
        if (reference_data := self._reference_data()) is None:
            return []
        listing = self._listing(reference_data, name, last)
        return list(reference_data.quotes.between(listing, first, last).values())

    def _listing(self, reference_data: ReferenceData, name: str, date: dt.date) -> Listing:
        return listings_named(name, reference_data.master, date)[0]

    def _refuse_if_absurd(self, row: DilutionTerms, *factors: Decimal) -> None:
        if any(factor <= 0 or is_absurd(factor) for factor in factors):
            message = f"gives a factor that {BEYOND_ANY_ACTION}"
            raise self._refusal(row, "event", message, "Correct that day's ratios and prices")

    def _refusal(self, row: DilutionTerms, column: str, message: str, remedy: str) -> InputError:
        return InputError([Problem(self._file, message, remedy, row.line, column)])


def _repeats(row: DilutionTerms, earlier: DilutionTerms) -> bool:
    """Return whether a row repeats an earlier one, with its exchange written or left out."""
    return row._replace(line=earlier.line, security=earlier.security) == earlier


def _formula(factor: Figure) -> str:
    return "; ".join(
        (f"{factor.in_words()} = {factor.in_numbers()}", *dict.fromkeys(factor.notes()))
    )


def _units_become(rows: list[DilutionTerms]) -> Decimal:
    """Return what one unit becomes through a day's splits and bonuses, as the ex price assumes."""
    units = ONE
    for row in rows:
        if row.event in ("split", "consolidation", "bonus"):
            units *= row.ratio + (1 if row.event == "bonus" else 0)
    return units


def _comment(part: ActionFactor, *, is_alone: bool) -> str | None:
    return part.comment and (part.comment if is_alone else f"{part.reason}: {part.comment}")


def _to_four_places(factor: Decimal) -> Decimal:
    """Round a factor as ASX does, unless it would round to 0 and so erase earlier prices."""
    return factor.quantize(_FOUR_PLACES, ROUND_HALF_UP) or reported(factor)
