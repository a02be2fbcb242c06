"""Working the review queue: decide, see the effect, and only then record."""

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
_LONGEST_SHOWN = 20_000


class _Action(BaseModel):
    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    account: str = ""
    security: str = ""
    date: str = ""


class _Election(_Action):
    type: str
    units: str = ""
    choice: str = ""
    price: str = ""
    amount: str = ""
    ref: str = ""


class _Status(_Action):
    status: TaxStatus
    event: str = ""


class _Preview(parameters.AsOfParameters):
    draft: str
    again: bool = False


@routes.get("/review/election")
def election_form(visit: CurrentPage) -> Response:
    return _form(visit, "election", visit.query)


@routes.get("/review/status")
def status_form(visit: CurrentPage) -> Response:
    return _form(visit, "status", visit.query)


@routes.get(guards.UPLOAD)
def upload_form(visit: CurrentPage) -> Response:
    return _form(visit, "upload", visit.query)


@routes.post("/review/election")
def elect(visit: CurrentPage, form: Annotated[_Election, Form()]) -> Response:
    cells = form.model_dump()
    return _propose(visit, "election", cells, lambda: decisions.election(cells))


@routes.post("/review/status")
def set_status(visit: CurrentPage, form: Annotated[_Status, Form()]) -> Response:
    keys = (text or None for text in (form.event, form.security, form.date, form.account))
    cells = form.model_dump()
    return _propose(visit, "status", cells, lambda: decisions.tax_status(form.status, *keys))


@routes.post(guards.UPLOAD)
def upload(
    visit: CurrentPage,
    files: Annotated[list[UploadFile], File()],
    account: Annotated[str, Form()] = "",
) -> Response:
    def proposal() -> previews.Proposal:
        contents = {file.filename or "": file.file.read() for file in files}
        if len(contents) < len(files):
            raise LotbookError("two of the files have one name. Upload them one at a time.")
        return previews.Proposal(lambda _policy, _load: contents, account.strip() or None)

    return _propose(visit, "upload", {"account": account}, proposal)


@routes.get("/review/preview")
def preview(visit: CurrentPage, asked: Annotated[_Preview, Query()]) -> Response:
    seen = _drafts(visit).get(asked.draft)

    def table_of(items: list[ReviewItem]) -> HtmlTable:
        first = Page(limit=ROWS_ON_A_PAGE).of(Report(items, ReviewItem.model_fields))
        return HtmlTable(first, visit.link, leaving_out=("file", "line"))

    texts = {
        name: content.decode(errors="replace")
        for name, content in seen.files.items()
        if len(content) <= _LONGEST_SHOWN and b"\0" not in content
    }
    return visit.show(
        "preview",
        asked,
        visit.page_of(asked).of(seen.changes),
        seen=seen,
        texts=texts,
        cleared=table_of(seen.cleared),
        raised=table_of(seen.raised),
        user=name_of_user(None),
    )


@routes.post("/review/record")
def record(
    visit: CurrentPage, draft: Annotated[str, Form()], user: Annotated[str, Form()] = ""
) -> Response:
    drafts = _drafts(visit)
    seen = drafts.get(draft)
    try:
        previews.record(visit.book, seen, user)
    except previews.StalePreview:
        return _to_preview(visit, previews.preview(visit.book, seen.proposal), again="true")
    finally:
        drafts.drop(draft)
    return RedirectResponse(visit.link("/log", known_at=None), HTTPStatus.SEE_OTHER)


def _propose(
    visit: PageContext, form: str, cells: dict[str, str], make: Callable[[], previews.Proposal]
) -> Response:
    """A refusal brings the form back, as it was filled in."""
    try:
        seen = previews.preview(visit.book, make())
    except BookError:
        raise
    except LotbookError as refusal:
        return _form(visit, form, cells, str(refusal).splitlines())
    return _to_preview(visit, seen)


def _form(
    visit: PageContext, name: str, cells: dict[str, str], faults: Sequence[str] = ()
) -> Response:
    status = HTTPStatus.BAD_REQUEST if faults else HTTPStatus.OK
    limit = guards.MOST_MEGABYTES
    return visit.render(f"{name}.html", status, cells=cells, faults=faults, limit=limit, **_CHOICES)


def _to_preview(visit: PageContext, seen: previews.Preview, again: str | None = None) -> Response:
    dates = {"as_of": seen.as_of, "known_at": f"load:{seen.after_load}", "published_by": None}
    link = visit.link("/review/preview", draft=_drafts(visit).keep(seen), again=again, **dates)
    return RedirectResponse(link, HTTPStatus.SEE_OTHER)


def _drafts(visit: PageContext) -> Drafts:
    drafts: Drafts = visit.request.app.state.drafts
    return drafts
