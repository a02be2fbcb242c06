"""Where each account's basis came from, and where it is."""

from collections.abc import Iterator
from decimal import localcontext

from ledger.domain.decimals import CONTEXT, ZERO, spelled
from projections.lots.portfolio import OUTFLOWS, Flow
from projections.replay.replay import Replay
from projections.values.rows import Check


def conservation(replay: Replay) -> Iterator[Check]:
    """The replay has checked each of these sums, and would have stopped at a wrong one."""
    for account, portfolio in sorted(replay.portfolios.items()):
        for currency in dict.fromkeys(currency for currency, _ in portfolio.flows):
            with localcontext(CONTEXT):
                held = sum((x.basis for x in portfolio.lots() if x.currency == currency), ZERO)
            terms = {
                flow: f"{flow.value} {spelled(amount)}"
                for flow in Flow
                if (amount := portfolio.flows.get((currency, flow)))
            }
            came = " + ".join(term for flow, term in terms.items() if flow not in OUTFLOWS) or "0"
            went = [f"held {spelled(held)}", *(t for flow, t in terms.items() if flow in OUTFLOWS)]
            detail = f"{came} = {' + '.join(went)} {currency or ''}".strip()
            yield Check(check="basis", result="ok", account=account, detail=detail)
