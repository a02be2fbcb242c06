"""The reports' query parameters, which are the command line's flags."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from lotbook import Book, LotbookError, Report
from lotbook.paging import Page
from lotbook.queries import page_lookups

_MOST_ROWS = 10**9
_WAYS_TO_NAME = "XASX:ANZ, an ISIN, secid:60064 or ANZ."


class PagingParameters(BaseModel):
    """A parameter that is not known is refused: a misspelt filter would give other figures."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    limit: int | None = Field(None, ge=0, le=_MOST_ROWS, description="The most rows to give.")
    offset: int = Field(0, ge=0, le=_MOST_ROWS, description="The rows to pass over first.")
    sort: str | None = Field(None, description="A column's name. Nulls come last.")
    descending: bool = False
    search: str | None = Field(None, description="Only rows with this in a text column.")
    format: Literal["json", "csv", "xlsx"] | None = Field(None, description="Default: json.")

    @property
    def page(self) -> Page:
        return Page(self.offset, self.limit, self.sort, self.descending, self.search)

    def options(self, *leaving_out: str) -> dict[str, Any]:
        """As Book's keyword arguments."""
        return self.model_dump(exclude={*PagingParameters.model_fields, "strict", *leaving_out})

    def put_to(self, book: Book) -> Report[Any]:
        raise NotImplementedError

    def page_from(self, book: Book, page: Page) -> Report[Any]:
        return page.of(self.put_to(book))


class KnownAtParameters(PagingParameters):
    known_at: str | None = Field(None, description="An ISO time, a date or load:N. Default: now.")
    published_by: str | None = Field(None, description="Only vendors' files dated up to this day.")


class AsOfParameters(KnownAtParameters):
    as_of: str | None = Field(None, description="The end of this business date. Default: today.")
    strict: bool = Field(False, description="Answer 409 if a review item touches the figures.")


class AccountParameters(AsOfParameters):
    account: str | None = Field(None, description="Only this account.")


class SecurityParameters(AsOfParameters):
    security: str | None = Field(None, description=f"Only this security: {_WAYS_TO_NAME}")


class HoldingParameters(SecurityParameters, AccountParameters):
    """The parameters of a report that can be limited to one account and to one security."""


class PeriodParameters(AsOfParameters):
    start: str | None = Field(None, alias="from", description="The first day.")
    end: str | None = Field(None, alias="to", description="The last day.")


class HoldingsQuery(HoldingParameters):
    """Units and basis, by lot, parcel or security."""

    by: Literal["lot", "parcel", "security"] = "lot"

    def page_from(self, book: Book, page: Page) -> Report[Any]:
        return page_lookups.holdings_page(book, page, **self.options())


class TaxQuery(HoldingParameters, PeriodParameters):
    """Income and gains: one row for each item and lot, or by tax year."""

    year: str | None = Field(None, description="Only this tax year: 2024, or 2024-25.")
    summary: bool = Field(False, description="Each year netted, with what is payable.")
    for_return: bool = Field(False, alias="return", description="The figures for the return.")
    form_8949: bool = Field(False, description="The rows of the US form.")

    def page_from(self, book: Book, page: Page) -> Report[Any]:
        yearly: dict[str, Any] = {"summary": book.tax_summary, "for_return": book.tax_return}
        yearly["form_8949"] = book.form_8949
        wanted = [report for flag, report in yearly.items() if getattr(self, flag)]
        if not wanted:
            return page_lookups.tax_page(book, page, **self.options(*yearly))
        if wanted[1:]:
            raise LotbookError("summary, return and form_8949 are three reports. Ask for one.")
        if self.start or self.end or self.security:
            raise LotbookError("a year is netted whole. Leave out from, to and security.")
        report: Report[Any] = wanted[0](**self.options(*yearly, "start", "end", "security"))
        return page.of(report)


class WhatIfQuery(AccountParameters):
    """A sale on as_of, under each method of relief. Nothing is recorded."""

    security: str = Field(description=_WAYS_TO_NAME)
    units: str | None = Field(None, description="Default: all that are held.")
    price: str | None = Field(None, description="Default: the last close.")
    fees: str = "0"

    def put_to(self, book: Book) -> Report[Any]:
        return book.what_if(**self.options())


class ReviewQuery(HoldingParameters):
    """What needs a person, with its cause and remedy."""

    def put_to(self, book: Book) -> Report[Any]:
        return book.review(**self.options())


class LogQuery(KnownAtParameters):
    """The loads, in the order of recording."""

    def put_to(self, book: Book) -> Report[Any]:
        return book.log(known_at=self.known_at, published_by=self.published_by)


class ExplainQuery(AccountParameters):
    """Each step of a lot or a tax row, with its formula and source."""

    lot: str = Field(description="A lot's id, a tax row's item, or the id of a buy.")

    def put_to(self, book: Book) -> Report[Any]:
        return book.explain(**self.options())


class LineageQuery(AsOfParameters):
    """A security's family tree."""

    security: str = Field(description=_WAYS_TO_NAME)

    def put_to(self, book: Book) -> Report[Any]:
        return book.lineage(**self.options())


class DiffQuery(HoldingParameters):
    """What was restated in holdings, tax and baskets, and by which loads."""

    since: str = Field(description="An ISO time, a date or load:N.")
    basket: str | None = Field(None, description="Only this basket.")

    def put_to(self, book: Book) -> Report[Any]:
        return book.diff(**self.options())


class FactorsQuery(SecurityParameters):
    """The price adjustment factors in force."""

    def put_to(self, book: Book) -> Report[Any]:
        return book.factors(**self.options())


class BasketLevelsQuery(PeriodParameters):
    """A basket's level, divisor and market value for each business day."""

    name: str
    returns: Literal["price", "gross", "net"] = Field("price", alias="return")
    constituents: bool = Field(False, description="What it held at as_of.")
    changes: bool = Field(False, description="Each change of the divisor, with its cause.")

    def put_to(self, book: Book) -> Report[Any]:
        options = self.options("constituents", "changes")
        if not self.constituents:
            return book.divisor_changes(**options) if self.changes else book.basket(**options)
        if any([self.changes, options.pop("start"), options.pop("end")]):
            raise LotbookError("the constituents are for one day. Leave out changes, from and to.")
        return book.constituents(**options)
