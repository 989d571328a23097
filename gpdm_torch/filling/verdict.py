"""Whether a repair is an improvement, judged by the fill that would take the stretch's place.

Let z be the distance from the recorded values to a fill that was made without them, in units of that fill's expected
error. If they are sound, a repair moves them z from the truth. If they are wrong, it brings them from √(z² + 1) to 1.
With p the chance that they are wrong, a repair is expected to gain

    p (√(z² + 1) − 1) − (1 − p) z
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy.special import expit, logit

from gpdm_torch.data.faults import Fault, Kind
from gpdm_torch.data.gaps import runs
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.filling.outcome import distances
from gpdm_torch.filling.screening import Screening, tuning
from gpdm_torch.filling.screening.robust import log_density
from gpdm_torch.models.estimate import Estimate


def on_trial(screening: Screening) -> Screening:
    """The screening with its queried frames suspect too, so that a fill can be made without them."""
    return screening.with_faults([*screening.faults, *screening.queries], screening.doubts)


def verdict(screening: Screening, estimate: Estimate | None) -> Screening:
    """Keep the faults whose repair is expected to gain, and make doubts of the others.

    Args:
        screening: The faults, which are judged whole, and the queries, which are judged frame by frame.
        estimate: A fill of what `on_trial(screening)` trusts. Without error bars, it lets every fault stand.
    """
    if estimate is None or estimate.std is None:
        return screening
    relabelled = screening.given.with_values(screening.relabel(screening.given.values.copy()))
    faults = []
    doubts = list(screening.doubts)
    for fault in screening.faults:
        misses, z = _misses(fault, relabelled, estimate)
        if fault.kind == "swap" or _guards_a_gap(fault) or np.isnan(z).all():
            faults.append(fault)
            continue
        typical = np.asarray(np.nanmean(z))
        weighed = replace(fault, probability=float(posterior(fault.probability, typical)))
        if gain(weighed.probability, typical) > 0:
            faults.append(weighed)
        elif weighed.probability >= tuning.DOUBTFUL:
            doubts.append(replace(weighed, size=float(np.nanmax(misses))))
    for query in screening.queries:
        _, z = _misses(query, relabelled, estimate)
        probability = posterior(query.probability, z)
        for start, stop in runs(gain(probability, z) > 0).tolist():
            kind: Kind = "spike" if stop - start <= 2 else "jump"
            found = replace(query, kind=kind, first=query.first + start, last=query.first + stop - 1)
            faults.append(replace(found, probability=float(probability[start:stop].mean())))
    return screening.with_faults(faults, doubts)


def posterior(prior: float, z: Array) -> Array:
    """The chance that values are wrong, given that they lie z of its errors from a fill.

        log odds = prior log odds + log t(z; GROSS²) − log t(z; 1)

    The screening takes steps for separate witnesses, so it is never believed beyond SURE.
    """
    evidence = log_density(z, np.asarray(tuning.GROSS**2)) - log_density(z, np.ones(()))
    return expit(logit(min(prior, tuning.SURE)) + evidence)


def gain(probability: Array | float, z: Array) -> Array:
    """What a repair is expected to take off the distance to the truth, in units of the fill's error."""
    return probability * (np.hypot(z, 1) - 1) - (1 - probability) * z


def _guards_a_gap(fault: Fault) -> bool:
    """A bad edge would spoil the fill of the whole gap beside it, which outweighs its own few frames."""
    return fault.kind == "edge" and fault.last - fault.first < tuning.EDGE


def _misses(fault: Fault, recording: Recording, estimate: Estimate) -> tuple[Array, Float[Array, " frames"]]:
    """Each frame's distance from the fill, in the recording's units and in the fill's errors."""
    assert estimate.std is not None
    cells = slice(fault.first, fault.last + 1), list(fault.channels)
    misses = distances(recording.values[cells] - estimate.mean[cells], fault.channels, recording)
    return misses, misses / np.linalg.norm(estimate.std[cells], axis=1).clip(1e-100)
