"""The pages that resolve review items, which are the only ones that change the book.

There are three forms: an election, a tax status and an upload. Posting one makes a preview and
redirects to it. Nothing is recorded until the user posts the preview's own form to /review/record.
A fourth form accepts an item. That changes no figure, so it needs no preview.
"""

from collections.abc import Callable, Sequence
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, File, Form, Query, Response, UploadFile
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, ConfigDict

from ledger.domain.errors import BookError
from ledger.domain.records import STATUSES as EVENTS
from ledger.domain.records import TaxStatus
from lotbook import LotbookError, ReviewItem
from lotbook.arguments import name_of_user
from lotbook.commands import decisions, previews
from lotbook.paging import Page
from lotbook.report import Report
from lotbook.web import guards, parameters
from lotbook.web.drafts import Drafts
from lotbook.web.page_context import ROWS_ON_A_PAGE, CurrentPage, PageContext
from lotbook.web.tables import HtmlTable
from lotbook.writers.display import STATUSES

routes = APIRouter()

_ELECTIONS = {
    "take-up": "take up an entitlement offer",
    "swap": "give up units in a swap or split-off",
    "choose": "elect one of an action's choices",
    "allocate": "share basis with an offer or rights",
    "no-allocate": "leave all basis with the stock",
    "exercise": "convert rights",
    "lapse": "let rights lapse",
    "cash-in-lieu": "cash received for a fraction",
    "drip-on": "join the reinvestment plan",
    "drip-off": "leave the reinvestment plan",
    "cost-to-nil": "UK: set small cash against all the cost",
    "part-disposal": "UK: treat small cash as a disposal",
}
_CHOICES = {"elections": _ELECTIONS, "events": sorted(EVENTS), "statuses": STATUSES}
_LONGEST_SHOWN = 20_000  # A preview shows the text of a file of up to this many bytes.


class _ActionFields(BaseModel):
    """The fields by which both forms identify a corporate action."""

    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    account: str = ""
    security: str = ""
    date: str = ""


class _ElectionForm(_ActionFields):
    type: str
    units: str = ""
    choice: str = ""
    price: str = ""
    amount: str = ""
    ref: str = ""


class _StatusForm(_ActionFields):
    status: TaxStatus
    event: str = ""


class _AcceptForm(BaseModel):
    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    item: str
    reason: str = ""
    user: str = ""


class _PreviewParameters(parameters.AsOfParameters):
    draft: str
    again: bool = False  # The book changed, so this preview replaces one that the user saw.


@routes.get("/review/election")
def election_form(context: CurrentPage) -> Response:
    return _show_form(context, "election", context.query)


@routes.get("/review/status")
def status_form(context: CurrentPage) -> Response:
    return _show_form(context, "status", context.query)


@routes.get(guards.UPLOAD_PATH)
def upload_form(context: CurrentPage) -> Response:
    return _show_form(context, "upload", context.query)


@routes.post("/review/election")
def elect(context: CurrentPage, form: Annotated[_ElectionForm, Form()]) -> Response:
    cells = form.model_dump()
    return _propose(context, "election", cells, lambda: decisions.election(cells))


@routes.post("/review/status")
def set_status(context: CurrentPage, form: Annotated[_StatusForm, Form()]) -> Response:
    conditions = (text or None for text in (form.event, form.security, form.date, form.account))
    cells = form.model_dump()
    return _propose(
        context, "status", cells, lambda: decisions.tax_status(form.status, *conditions)
    )


@routes.post(guards.UPLOAD_PATH)
def upload(
    context: CurrentPage,
    files: Annotated[list[UploadFile], File()],
    account: Annotated[str, Form()] = "",
) -> Response:
    def proposal() -> previews.Proposal:
        contents = {file.filename or "": file.file.read() for file in files}
        if len(contents) < len(files):
            raise LotbookError("two of the files have the same name. Upload them one at a time.")
        return previews.Proposal(lambda _policy, _load: contents, account.strip() or None)

    return _propose(context, "upload", {"account": account}, proposal)


@routes.get("/review/preview")
def preview(context: CurrentPage, params: Annotated[_PreviewParameters, Query()]) -> Response:
    """Show a stored preview: its files, the figures that change, and the review items."""
    previewed = _drafts(context).get(params.draft)

    def table_of(items: list[ReviewItem]) -> HtmlTable:
        first = Page(limit=ROWS_ON_A_PAGE).cut_from(Report(items, ReviewItem.model_fields))
        return HtmlTable(first, context.link, leaving_out=("file", "line"))

    texts = {
        name: content.decode(errors="replace")
        for name, content in previewed.files.items()
        if len(content) <= _LONGEST_SHOWN and b"\0" not in content
    }
    return context.show(
        "preview",
        params,
        context.page_of(params).cut_from(previewed.changes),
        previewed=previewed,
        texts=texts,
        cleared=table_of(previewed.cleared),
        raised=table_of(previewed.raised),
        user=name_of_user(None),
    )


@routes.post("/review/record")
def record(
    context: CurrentPage, draft: Annotated[str, Form()], user: Annotated[str, Form()] = ""
) -> Response:
    """Record a preview's files or, if the book has changed since, show a new preview."""
    drafts = _drafts(context)
    previewed = drafts.get(draft)
    try:
        previews.record(context.book, previewed, user)
    except previews.StalePreview:
        return _redirect_to_preview(
            context, previews.preview(context.book, previewed.proposal), again="true"
        )
    finally:
        drafts.drop(draft)
    return RedirectResponse(context.link("/log", known_at=None), HTTPStatus.SEE_OTHER)


@routes.get("/review/accept")
def accept_form(context: CurrentPage) -> Response:
    return _show_accept_form(context, {"user": name_of_user(None)} | context.query)


@routes.post("/review/accept")
def accept(context: CurrentPage, form: Annotated[_AcceptForm, Form()]) -> Response:
    try:
        decisions.accept(context.book, form.user, form.item, form.reason, context.dates["as_of"])
    except BookError:
        raise
    except LotbookError as refusal:
        return _show_accept_form(context, form.model_dump(), str(refusal).splitlines())
    return RedirectResponse(context.link("/review", known_at=None), HTTPStatus.SEE_OTHER)


def _show_accept_form(
    context: PageContext, cells: dict[str, str], faults: Sequence[str] = ()
) -> Response:
    items = context.book.review(all=True, **context.dates)
    item = next((each for each in items if each.item == cells.get("item")), None)
    status = HTTPStatus.BAD_REQUEST if faults else HTTPStatus.OK
    return context.render("accept.html", status, cells=cells, faults=faults, item=item)


def _propose(
    context: PageContext,
    form_name: str,
    cells: dict[str, str],
    make_proposal: Callable[[], previews.Proposal],
) -> Response:
    """Preview a proposal. If it is refused, show the form again as it was filled in."""
    try:
        previewed = previews.preview(context.book, make_proposal())
    except BookError:  # The database is at fault, not the form.
        raise
    except LotbookError as refusal:
        return _show_form(context, form_name, cells, str(refusal).splitlines())
    return _redirect_to_preview(context, previewed)


def _show_form(
    context: PageContext, name: str, cells: dict[str, str], faults: Sequence[str] = ()
) -> Response:
    status = HTTPStatus.BAD_REQUEST if faults else HTTPStatus.OK
    limit = guards.MOST_MEGABYTES
    return context.render(
        f"{name}.html", status, cells=cells, faults=faults, limit=limit, **_CHOICES
    )


def _redirect_to_preview(
    context: PageContext, previewed: previews.Preview, again: str | None = None
) -> Response:
    """Keep a preview, and redirect to its page, dated as the preview is."""
    dates = {
        "as_of": previewed.as_of,
        "known_at": f"load:{previewed.after_load}",
        "published_by": None,
    }
    link = context.link(
        "/review/preview", draft=_drafts(context).keep(previewed), again=again, **dates
    )
    return RedirectResponse(link, HTTPStatus.SEE_OTHER)


def _drafts(context: PageContext) -> Drafts:
    drafts: Drafts = context.request.app.state.drafts
    return drafts
