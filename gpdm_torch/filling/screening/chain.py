"""The chance that each frame of a point is wrong, under a chain with two states: sound and off.

A labelling of the frames has the log weight

    Σ_{frames that are off} evidence_t  −  Σ_{changes of state} cost_t

A change is cheap where the point takes an abrupt step. So a jump is found by its two steps, and a slow error by the
evidence of its many frames. At a lone step, that evidence says which side is wrong.
"""

import numpy as np
from jaxtyping import Bool, Float
from scipy.ndimage import maximum_filter1d

from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.robust import Frames, cancel

NEVER = 60.0  # log odds that nothing outweighs


def fault_chances(
    motion: Motion, evidence: Float[Array, " frames"], switch: float, witnessed: bool
) -> Float[Array, " frames"]:
    """The chain runs over the frames that `motion` has seen, and the others get 0.

    Args:
        motion: The point's, whose steps set the costs.
        evidence: The log odds from each frame by itself.
        switch: The cost of a change at an ordinary step.
        witnessed: Whether neighbours or scores can tell which side of a leap is wrong. Without them, a leap that is
            not undone earns nothing, since it may be real, like a saccade.
    """
    frames = motion.seen
    errors, variance = motion.steps()
    costs = np.maximum(switch - motion.surprise(errors, variance), -tuning.LEAP)
    if len(leaps := np.flatnonzero(costs < switch / 2)):
        costs[leaps] = np.maximum(costs[leaps], switch - _from_either_side(motion, leaps))

    held = motion.held[frames]
    echoes = _echoes(errors[:, : motion.size], costs)
    own = evidence[frames] - tuning.LINGER + echoes + _stalls(held, costs)
    if not witnessed:
        costs[(costs < 0) & (echoes[1:] + echoes[:-1] == 0)] = 0
    costs[held[1:] & held[:-1]] = NEVER  # a held value is right or wrong as a whole
    costs = np.concatenate([[switch], costs])

    # Far from any sign of trouble the chances are 0, and the loop is spared.
    near = np.flatnonzero(maximum_filter1d((own > 0) | (costs < switch / 2), 2 * tuning.LOCAL))
    chances = np.zeros(len(evidence))
    chances[frames[near]] = marginals(own[near], np.append(costs[near], switch))
    return chances


def marginals(evidence: Float[Array, " n"], costs: Float[Array, " n+1"]) -> Float[Array, " n"]:
    """The forward–backward algorithm, in odds. The chain is sound before its first frame and after its last."""
    ratios = np.exp(evidence.clip(-NEVER, NEVER))
    changes = np.exp(-costs)
    odds = _messages(ratios, changes[:-1]) * ratios * _messages(ratios[::-1], changes[:0:-1])[::-1]
    return odds / (1 + odds)


def _messages(ratios: Float[Array, " n"], changes: Float[Array, " n"]) -> Float[Array, " n"]:
    """The odds that each frame is off, from the frames before it alone."""
    messages = []
    odds = 0.0
    for ratio, change in zip(ratios.tolist(), changes.tolist(), strict=True):
        odds = (odds + change) / (1 + odds * change)
        messages.append(odds)
        odds *= ratio
    return np.array(messages)


def _from_either_side(motion: Motion, steps: Frames) -> Float[Array, " n"]:
    """The lesser surprise of some steps, given the velocity before each alone, or the one after it.

    A leap fits neither. A step beside a leap or a sharp turn fits one, although it is far from their mean.
    """
    ends = motion.seen[steps], motion.seen[steps + 1]
    from_before = motion.surprise(*motion.errors(*ends, away=False))
    from_after = motion.surprise(*motion.errors(*ends, into=False))
    return np.minimum(from_before, from_after)


def _stalls(held: Bool[Mask, " n"], costs: Float[Array, " n-1"]) -> Float[Array, " n"]:
    """Evidence for a held value that then leaps to catch up. Each repeat says as much as repeats are rare."""
    evidence = np.zeros(len(held))
    for start, stop in runs(held[:-1]).tolist():
        if costs[stop - 1] < 0:
            evidence[start:stop] = -tuning.TEMPER * np.log(held.mean())
    return evidence


def _echoes(steps: Float[Array, "n-1 d"], costs: Float[Array, " n-1"]) -> Float[Array, " n"]:
    """Evidence for the frames between a leap and the next, if that undoes it.

    They share the cost of a marker's change, on video too: two leaps cancel by chance no more often there.
    """
    evidence = np.zeros(len(steps) + 1)
    leaps = np.flatnonzero(costs < 0)
    for i in np.flatnonzero(cancel(steps[leaps[:-1]], steps[leaps[1:]])):
        evidence[leaps[i] + 1 : leaps[i + 1] + 1] = tuning.SWITCH / (leaps[i + 1] - leaps[i])
    return evidence
