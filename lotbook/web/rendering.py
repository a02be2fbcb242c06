"""Templates. Every value is escaped, and cleared of what could reorder the text round it."""

import datetime as dt
from http import HTTPStatus

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from lotbook.writers.display import counted, for_reading
from lotbook.writers.text import printable_lines


def _tidied(value: object) -> object:
    if isinstance(value, dt.datetime):
        return moment(value)
    return printable_lines(value) if type(value) is str else "" if value is None else value


def moment(time: dt.datetime) -> str:
    return f"{time.astimezone(dt.UTC):%Y-%m-%d %H:%M:%S} UTC"


_TEMPLATES = Environment(
    loader=PackageLoader("lotbook.web"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_tidied,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["counted"] = counted
_TEMPLATES.filters["figure"] = lambda figure, column: for_reading(column, [figure])[0]
_TEMPLATES.filters["sentence"] = lambda text: text[:1].upper() + text[1:]


def render(
    request: Request, template: str, status: HTTPStatus = HTTPStatus.OK, /, **values: object
) -> HTMLResponse:
    """A refusal keeps the dates and the menu, if the visit had got that far."""
    visit = getattr(request.state, "visit", None)
    page = _TEMPLATES.get_template(template)
    text = page.render(values, visit=visit, access=request.app.state.access)
    return HTMLResponse(text.encode(errors="replace"), status)
