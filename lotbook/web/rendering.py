"""Filling the Jinja templates.

Names and messages come from users' files, so every value is escaped as HTML. It is also cleared of
control characters that could reorder the text around it.
"""

import datetime as dt
from http import HTTPStatus

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from lotbook.writers.display import counted, format_column
from lotbook.writers.text import printable_lines


def _for_display(value: object) -> object:
    """Return a value as a template shows it: times in UTC, text cleaned, and None as blank."""
    if isinstance(value, dt.datetime):
        return format_time(value)
    if type(value) is str:  # Jinja's Markup, a subclass, is HTML that a template has made.
        return printable_lines(value)
    return "" if value is None else value


def format_time(time: dt.datetime) -> str:
    return f"{time.astimezone(dt.UTC):%Y-%m-%d %H:%M:%S} UTC"


_TEMPLATES = Environment(
    loader=PackageLoader("lotbook.web"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_for_display,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["counted"] = counted
_TEMPLATES.filters["figure"] = lambda figure, column: format_column(column, [figure])[0]
_TEMPLATES.filters["sentence"] = lambda text: text[:1].upper() + text[1:]


def render(
    request: Request, template: str, status: HTTPStatus = HTTPStatus.OK, /, **values: object
) -> HTMLResponse:
    """Return a page made from a template and these values.

    Every template also gets `access`, and the request's `PageContext` as `context`. That is None on
    the sign-in page, or if the request failed before it had one. The page then has no menu or
    dates.
    """
    context = getattr(request.state, "page_context", None)
    compiled = _TEMPLATES.get_template(template)
    text = compiled.render(values, context=context, access=request.app.state.access)
    return HTMLResponse(text.encode(errors="replace"), status)
