"""The everyday reports."""

from typing import Annotated

from typer import Context, Exit, Option, Typer

from lotbook.cli import options
from lotbook.cli.app import book
from lotbook.cli.console import DIFFERENCES
from lotbook.cli.output import flag, show

commands = Typer()


@commands.command()
def holdings(
    context: Context,
    by: Annotated[
        options.By, Option(case_sensitive=False, help="A parcel is the lots received together.")
    ] = options.By.LOT,
    account: options.Account = None,
    security: options.Security = None,
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    published_by: options.PublishedBy = None,
    policy: options.Policy = None,
    strict: options.Strict = False,
    form: options.As = None,
    output: options.Output = None,
) -> None:
    """Units and basis, by lot, parcel or security."""
    report = book(context).holdings(
        by=by.value,
        account=account,
        security=security,
        as_of=as_of,
        known_at=known_at,
        published_by=published_by,
        policy=policy,
    )
    show(context, report, form, output)
    flag(report.review, strict)


@commands.command()
def review(
    context: Context,
    account: options.Account = None,
    security: options.Security = None,
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    published_by: options.PublishedBy = None,
    policy: options.Policy = None,
    strict: Annotated[bool, Option("--strict", help="Exit 1 if anything is listed.")] = False,
    form: options.As = None,
    output: options.Output = None,
) -> None:
    """What needs a person, with its cause and remedy."""
    report = book(context).review(
        account=account,
        security=security,
        as_of=as_of,
        known_at=known_at,
        published_by=published_by,
        policy=policy,
    )
    show(context, report, form, output)
    if strict and report:
        raise Exit(DIFFERENCES)


@commands.command()
def log(
    context: Context,
    known_at: options.KnownAt = None,
    published_by: options.PublishedBy = None,
    form: options.As = None,
    output: options.Output = None,
) -> None:
    """The loads, in the order of recording."""
    show(context, book(context).log(known_at=known_at, published_by=published_by), form, output)
