"""What `auto` says of its work on each kind of gap."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor

Facts = dict[str, Any]
Report = dict[str, Facts]  # by the kind's name


def rms(values: Tensor) -> float:
    return float(values.square().mean().sqrt())


def named_shares(names: Sequence[str], shares: Sequence[float]) -> dict[str, float]:
    return {name: round(share, 3) for name, share in zip(names, shares, strict=True) if share >= 0.001}


def merged(reports: Sequence[Report]) -> Report:
    """One report from those of several pieces."""
    if len(reports) == 1:
        return reports[0]
    kinds = dict.fromkeys(kind for report in reports for kind in report)
    return {kind: _merged([report[kind] for report in reports if kind in report]) for kind in kinds}


def _merged(parts: Sequence[Facts]) -> Facts:
    """Counts add up, and the rest are averaged over the values or the trials that they describe."""
    values, trials = (sum(part[key] for part in parts) for key in ("values", "trial_gaps"))

    def mean(key: str, over: str, power: int) -> float:
        total = sum(part[over] * part.get(key, 0.0) ** power for part in parts)
        return float((total / sum(part[over] for part in parts)) ** (1 / power))

    names = list(dict.fromkeys(name for part in parts for name in part["shares"]))
    shares = [sum(part["values"] * part["shares"].get(name, 0.0) for part in parts) / values for name in names]
    facts = {"values": values, "shares": named_shares(names, shares), "trial_gaps": trials}
    facts["estimated_rmse"] = mean("estimated_rmse", "values", 2)
    if trials:
        facts |= {"trial_rmse": mean("trial_rmse", "trial_gaps", 2), "widening": mean("widening", "trial_gaps", 1)}
    return facts
