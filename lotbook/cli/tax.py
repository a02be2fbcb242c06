"""The commands about tax: `tax`, with its yearly reports, and `what-if`."""

from typing import Annotated, Any

from typer import Argument, Option, Typer

from ledger.domain.errors import LotbookError
from lotbook.cli import options
from lotbook.cli.invocation import Invocation, shared_flags
from lotbook.cli.output import show_report, warn_of_review_items

commands = Typer()


@commands.command()
@shared_flags(options.FILTERS, options.REPORT)
def tax(
    call: Invocation,
    start: options.From = None,
    end: options.To = None,
    year: Annotated[
        str | None,
        Option(
            "--year", metavar="YEAR", help="Report on this tax year only, such as 2024 or 2024-25."
        ),
    ] = None,
    summary: Annotated[
        bool,
        Option("--summary", help="Net each tax year's gains and losses, and show the tax payable."),
    ] = False,
    for_return: Annotated[
        bool,
        Option(
            "--return", help="Show the figures for Australia's return, US Schedule D or UK SA108."
        ),
    ] = False,
    form_8949: Annotated[
        bool, Option("--form-8949", help="Show the rows of US Form 8949.")
    ] = False,
) -> None:
    """List income, gains and losses, or total them by tax year.

    Without --summary, --return or --form-8949, there is one row for each taxable item and lot.
    """
    book, arguments = call.book, call.report_options
    security = arguments.pop("security")
    yearly_reports = summary + for_return + form_8949
    if yearly_reports > 1:
        raise LotbookError("--summary, --return and --form-8949 are three reports. Ask for one.")
    if yearly_reports and (start or end or security):
        raise LotbookError(
            "a yearly report nets the whole tax year. Leave out --from, --to and --security."
        )
    report: Any
    if summary:
        report = book.tax_summary(year=year, **arguments)
    elif for_return:
        report = book.tax_return(year=year, **arguments)
    elif form_8949:
        report = book.form_8949(year=year, **arguments)
    else:
        report = book.tax(start=start, end=end, year=year, security=security, **arguments)
    show_report(call, report)
    warn_of_review_items(report.review, call.strict)


@commands.command()
@shared_flags(options.REPORT)
def what_if(
    call: Invocation,
    security: Annotated[
        str,
        Argument(metavar="SECURITY", help=f"The security to sell, named {options.WAYS_TO_NAME}."),
    ],
    units: Annotated[
        str | None, Option(metavar="N", help="The units to sell. Default: all that are held.")
    ] = None,
    price: Annotated[
        str | None,
        Option(
            metavar="AMOUNT",
            help="The price of a unit, in the currency of the trades (pounds, not pence). "
            "Default: the last close.",
        ),
    ] = None,
    fees: Annotated[
        str, Option(metavar="AMOUNT", help="The fees on the sale, in the price's currency.")
    ] = "0",
    account: Annotated[
        str | None,
        Option(metavar="NAME", help="The selling account, if several hold the security."),
    ] = None,
) -> None:
    """Compare the tax on a proposed sale under each relief method.

    The sale is dated --as-of. Nothing is recorded.
    """
    report = call.book.what_if(
        security, units=units, price=price, fees=fees, account=account, **call.report_options
    )
    show_report(call, report)
    warn_of_review_items(report.review, call.strict)
