"""The commands about tax."""

from typing import Annotated, Any

from typer import Argument, Option, Typer

from ledger.domain.errors import LotbookError
from lotbook.cli import options
from lotbook.cli.invocation import Invocation, shared_flags
from lotbook.cli.output import flag, show

commands = Typer()


@commands.command()
@shared_flags(options.FILTERS, options.REPORT)
def tax(
    call: Invocation,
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
) -> None:
    """Income and gains: one row for each item and lot, or by tax year."""
    book, arguments = call.book, call.report_options
    security = arguments.pop("security")
    yearly_reports = summary + for_return + form_8949
    if yearly_reports > 1:
        raise LotbookError("--summary, --return and --form-8949 are three reports. Ask for one.")
    if yearly_reports and (start or end or security):
        raise LotbookError("a year is netted whole. Leave out --from, --to and --security.")
    report: Any
    if summary:
        report = book.tax_summary(year=year, **arguments)
    elif for_return:
        report = book.tax_return(year=year, **arguments)
    elif form_8949:
        report = book.form_8949(year=year, **arguments)
    else:
        report = book.tax(start=start, end=end, year=year, security=security, **arguments)
    show(call, report)
    flag(report.review, call.strict)


@commands.command()
@shared_flags(options.REPORT)
def what_if(
    call: Invocation,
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
) -> None:
    """Compare the methods of relief for a sale on --as-of. Records nothing."""
    report = call.book.what_if(
        security, units=units, price=price, fees=fees, account=account, **call.report_options
    )
    show(call, report)
    flag(report.review, call.strict)
