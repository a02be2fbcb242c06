"""Showing, for `verify`, where each account's basis came from and where it went.

Basis is conserved: all that entered an account is either still held or has left it. Each check is
written as an equation, such as "paid in 1000 = held 600 + relieved 400 AUD".
"""

from collections.abc import Iterator
from decimal import localcontext

from ledger.domain.decimals import CONTEXT, ZERO, figure_text
from projections.lots.portfolio import OUTFLOWS, Flow
from projections.replay.replay import Replay
from projections.values.rows import Check


def conservation(replay: Replay) -> Iterator[Check]:
    """Yield the equation for each account and currency.

    Every result is "ok", because the replay checks these sums itself and raises if one is wrong.
    """
    for account, portfolio in sorted(replay.portfolios.items()):
        for currency in dict.fromkeys(currency for currency, _ in portfolio.flows):
            with localcontext(CONTEXT):
                held = sum((x.basis for x in portfolio.lots() if x.currency == currency), ZERO)
            terms = {
                flow: f"{flow.value} {figure_text(amount)}"
                for flow in Flow
                if (amount := portfolio.flows.get((currency, flow)))
            }
            came = " + ".join(term for flow, term in terms.items() if flow not in OUTFLOWS) or "0"
            outflows = [term for flow, term in terms.items() if flow in OUTFLOWS]
            went = " + ".join([f"held {figure_text(held)}", *outflows])
            detail = f"{came} = {went} {currency or ''}".strip()
            yield Check(check="basis", result="ok", account=account, detail=detail)
