"""The query parameters of each report, which mirror the command line's flags.

The `...Parameters` classes declare each shared parameter once. A `...Query` class inherits those
that its report takes, adds its own, and calls the book. FastAPI validates requests with these
classes. It also publishes the fields' descriptions and each query's docstring in the API's schema.
"""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from lotbook import Book, LotbookError, Report
from lotbook.paging import Page
from lotbook.queries import page_lookups

_MOST_ROWS = 10**9
_WAYS_TO_NAME = "by a code (XASX:ANZ or ANZ), an ISIN or a SecID (secid:60064)"


class PagingParameters(BaseModel):
    """The parameters of every report: which of its rows to return, and in what format.

    An unknown parameter is refused, since a misspelt filter would silently give other figures.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    limit: int | None = Field(None, ge=0, le=_MOST_ROWS, description="The most rows to return.")
    offset: int = Field(0, ge=0, le=_MOST_ROWS, description="The number of rows to skip.")
    sort: str | None = Field(None, description="The column to sort by. Nulls come last.")
    descending: bool = Field(False, description="Reverse the order of the rows.")
    search: str | None = Field(None, description="Only rows that have this text in a text column.")
    format: Literal["json", "csv", "xlsx"] | None = Field(None, description="Default: json.")

    @property
    def page(self) -> Page:
        return Page(self.offset, self.limit, self.sort, self.descending, self.search)

    def options(self, *leaving_out: str) -> dict[str, Any]:
        """Return the report's own parameters, as keyword arguments for a method of `Book`."""
        return self.model_dump(exclude={*PagingParameters.model_fields, "strict", *leaving_out})

    def whole_report(self, book: Book) -> Report[Any]:
        """Return every row. A query overrides either this method or `report_page`."""
        raise NotImplementedError

    def report_page(self, book: Book, page: Page) -> Report[Any]:
        """Return one page of rows. Holdings and tax override this to page in the database."""
        return page.cut_from(self.whole_report(book))


class KnownAtParameters(PagingParameters):
    """The parameters that choose which of the recorded facts a report uses."""

    known_at: str | None = Field(
        None, description="Only what was recorded by this ISO time, date or load:N. Default: now."
    )
    published_by: str | None = Field(None, description="Only vendors' files dated up to this day.")


class AsOfParameters(KnownAtParameters):
    """The parameters of a report that has a business date."""

    as_of: str | None = Field(
        None, description="Report as at the end of this business date. Default: today."
    )
    strict: bool = Field(
        False, description="Respond with 409 if a review item touches the figures."
    )


class AccountParameters(AsOfParameters):
    """The parameters of a report that can be limited to one account."""

    account: str | None = Field(None, description="Only this account.")


class SecurityParameters(AsOfParameters):
    """The parameters of a report that can be limited to one security."""

    security: str | None = Field(None, description=f"Only this security, named {_WAYS_TO_NAME}.")


class AccountAndSecurityParameters(SecurityParameters, AccountParameters):
    """The parameters of a report that can be limited to one account and to one security."""


class PeriodParameters(AsOfParameters):
    """The parameters of a report that covers a range of dates."""

    start: str | None = Field(None, alias="from", description="The first day.")
    end: str | None = Field(None, alias="to", description="The last day.")


class HoldingsQuery(AccountAndSecurityParameters):
    """List the units and basis that each account holds, by lot, parcel or security."""

    by: Literal["lot", "parcel", "security"] = Field("lot", description="What one row covers.")

    def report_page(self, book: Book, page: Page) -> Report[Any]:
        return page_lookups.holdings_page(book, page, **self.options())


class TaxQuery(AccountAndSecurityParameters, PeriodParameters):
    """List income, gains and losses for each item and lot, or total them by tax year."""

    year: str | None = Field(None, description="Only this tax year: 2024, or 2024-25.")
    summary: bool = Field(False, description="Net each tax year, and give the tax payable.")
    for_return: bool = Field(
        False, alias="return", description="Give the figures for the tax return."
    )
    form_8949: bool = Field(False, description="Give the rows of US Form 8949.")

    def report_page(self, book: Book, page: Page) -> Report[Any]:
        yearly: dict[str, Any] = {"summary": book.tax_summary, "for_return": book.tax_return}
        yearly["form_8949"] = book.form_8949
        wanted = [report for flag, report in yearly.items() if getattr(self, flag)]
        if not wanted:
            return page_lookups.tax_page(book, page, **self.options(*yearly))
        if len(wanted) > 1:
            raise LotbookError("summary, return and form_8949 are three reports. Ask for one.")
        if self.start or self.end or self.security:
            raise LotbookError(
                "a yearly report nets the whole tax year. Leave out from, to and security."
            )
        report: Report[Any] = wanted[0](**self.options(*yearly, "start", "end", "security"))
        return page.cut_from(report)


class WhatIfQuery(AccountParameters):
    """Compare the tax on a proposed sale on as_of under each relief method. Record nothing."""

    security: str = Field(description=f"The security, named {_WAYS_TO_NAME}.")
    units: str | None = Field(None, description="The units to sell. Default: all that are held.")
    price: str | None = Field(None, description="The price of a unit. Default: the last close.")
    fees: str = Field("0", description="The fees on the sale, in the price's currency.")

    def whole_report(self, book: Book) -> Report[Any]:
        return book.what_if(**self.options())


class ReviewQuery(AccountAndSecurityParameters):
    """List the problems that need a person's attention, each with its cause and remedy."""

    all: bool = Field(False, description="Also list the items that have been accepted.")

    def whole_report(self, book: Book) -> Report[Any]:
        return book.review(**self.options())


class LogQuery(KnownAtParameters):
    """List the loads, in the order in which they were recorded."""

    def whole_report(self, book: Book) -> Report[Any]:
        return book.log(known_at=self.known_at, published_by=self.published_by)


class ExplainQuery(AccountParameters):
    """List each step in the calculation of a lot or a tax row, with its formula and source."""

    lot: str = Field(description="A lot's id, a tax row's item, or a trade's id.")

    def whole_report(self, book: Book) -> Report[Any]:
        return book.explain(**self.options())


class LineageQuery(AsOfParameters):
    """List the branches of a security's family tree."""

    security: str = Field(description=f"The security, named {_WAYS_TO_NAME}.")

    def whole_report(self, book: Book) -> Report[Any]:
        return book.lineage(**self.options())


class DiffQuery(AccountAndSecurityParameters):
    """List the holdings, tax and basket figures that were restated, and by which loads."""

    since: str = Field(description="The point to compare with: an ISO time, a date or load:N.")
    basket: str | None = Field(None, description="Only this basket.")

    def whole_report(self, book: Book) -> Report[Any]:
        return book.diff(**self.options())


class FactorsQuery(SecurityParameters):
    """List the price adjustment factors in force."""

    def whole_report(self, book: Book) -> Report[Any]:
        return book.factors(**self.options())


class BasketLevelsQuery(PeriodParameters):
    """List a basket's daily levels, its constituents or its divisor changes."""

    name: str = Field(description="The basket's name.")
    returns: Literal["price", "gross", "net"] = Field(
        "price", alias="return", description="How ordinary dividends count in the level."
    )
    constituents: bool = Field(False, description="List what the basket held at as_of.")
    changes: bool = Field(False, description="List each change of the divisor, with its cause.")

    def whole_report(self, book: Book) -> Report[Any]:
        options = self.options("constituents", "changes")
        if not self.constituents:
            return book.divisor_changes(**options) if self.changes else book.basket(**options)
        if any([self.changes, options.pop("start"), options.pop("end")]):
            raise LotbookError("the constituents are for one day. Leave out changes, from and to.")
        return book.constituents(**options)
