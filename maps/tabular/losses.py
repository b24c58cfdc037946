"""The warning that a source has lost more than a few per cent of its rows."""

from collections.abc import Mapping

NOTEWORTHY_SHARE = 0.03


def loss_warnings(shares: Mapping[str, float], what: str, remedies: Mapping[str, str]) -> list[str]:
    """One warning or none, for the shares of `what` that were dropped, by reason.

    It gives the remedy of every reason that accounts for a tenth of the loss.
    """
    total = sum(shares.values())
    if total <= NOTEWORTHY_SHARE:
        return []
    reasons = sorted((reason for reason in shares if shares[reason]), key=lambda x: -shares[x])
    listed = "; ".join(f"{reason}: {shares[reason]:.1%}" for reason in reasons)
    advice = dict.fromkeys(remedies[x] for x in reasons if x in remedies and shares[x] > total / 10)
    return [" ".join([f"{min(total, 1):.0%} of {what} are dropped ({listed}).", *advice])]
