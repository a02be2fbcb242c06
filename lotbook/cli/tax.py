"""The commands about tax."""

from typing import Annotated, Any

from typer import Argument, Context, Option, Typer

from ledger.domain.errors import LotbookError
from lotbook.cli import options
from lotbook.cli.app import book
from lotbook.cli.output import flag, show

commands = Typer()


@commands.command()
def tax(
    context: Context,
    start: options.From = None,
    end: options.To = None,
    year: Annotated[
        str | None, Option("--year", metavar="YEAR", help="Only this tax year: 2024, or 2024-25.")
    ] = None,
    summary: Annotated[
        bool, Option("--summary", help="Each year netted, with what is payable.")
    ] = False,
    for_return: Annotated[
        bool, Option("--return", help="The figures for Australia's return, Schedule D or SA108.")
    ] = False,
    form_8949: Annotated[bool, Option("--form-8949", help="The rows of the US form.")] = False,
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
    """Income and gains: one row for each item and lot, or by tax year."""
    own = book(context)
    yearly = ((own.tax_summary, summary), (own.tax_return, for_return), (own.form_8949, form_8949))
    wanted: list[Any] = [report for report, is_wanted in yearly if is_wanted]
    if wanted[1:]:
        raise LotbookError("--summary, --return and --form-8949 are three reports. Ask for one.")
    if wanted and (start or end or security):
        raise LotbookError("a year is netted whole. Leave out --from, --to and --security.")
    asked: dict[str, Any] = {"year": year, "account": account, "as_of": as_of}
    asked |= {"known_at": known_at, "published_by": published_by, "policy": policy}
    report = (
        wanted[0](**asked) if wanted else own.tax(start=start, end=end, security=security, **asked)
    )
    show(context, report, form, output)
    flag(report.review, strict)


@commands.command()
def what_if(
    context: Context,
    security: Annotated[str, Argument(metavar="SECURITY", help=options.WAYS_TO_NAME)],
    units: Annotated[str | None, Option(metavar="N", help="Default: all that are held.")] = None,
    price: Annotated[
        str | None,
        Option(metavar="AMOUNT", help="In the trades' whole currency. Default: the last close."),
    ] = None,
    fees: Annotated[str, Option(metavar="AMOUNT", help="In the price's currency.")] = "0",
    account: Annotated[
        str | None, Option(metavar="NAME", help="The seller, if several hold it.")
    ] = None,
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    published_by: options.PublishedBy = None,
    policy: options.Policy = None,
    strict: options.Strict = False,
    form: options.As = None,
    output: options.Output = None,
) -> None:
    """Compare the methods of relief for a sale on --as-of. Records nothing."""
    report = book(context).what_if(
        security,
        units=units,
        price=price,
        fees=fees,
        account=account,
        as_of=as_of,
        known_at=known_at,
        published_by=published_by,
        policy=policy,
    )
    show(context, report, form, output)
    flag(report.review, strict)
