"""The chance that each frame of a point is wrong, under a chain with two states: sound and off.

A labelling of the frames has the log weight

    Σ_{frames that are off} evidence_t  −  Σ_{changes of state} cost_t

A change is cheap where the point takes an abrupt step. So a jump is found by its two steps, and a slow error by the
evidence of its many frames. At a lone step, that evidence says which side is wrong.
"""

import numpy as np
from jaxtyping import Float
from scipy.ndimage import maximum_filter1d

from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.robust import cancel

NEVER = 60.0  # log odds that nothing outweighs


def fault_chances(motion: Motion, evidence: Float[Array, " frames"], switch: float) -> Float[Array, " frames"]:
    """The chain runs over the frames that `motion` has seen, and the others get 0.

    Args:
        motion: The point's, whose steps set the costs.
        evidence: The log odds from each frame by itself.
        switch: The cost of a change at an ordinary step.
    """
    seen = motion.seen
    errors, variance = motion.steps()
    costs = np.maximum(switch - motion.surprise(errors, variance), -tuning.LEAP)
    own = evidence[seen] - tuning.LINGER + _echoes(errors[:, : motion.size], costs)
    held = motion.held[seen]
    costs[held[1:] & held[:-1]] = NEVER  # a held value is right or wrong as a whole
    costs = np.concatenate([[switch], costs, [switch]])

    # Far from any sign of trouble the chances are 0, and the loop is spared.
    near = np.flatnonzero(maximum_filter1d((own > 0) | (costs[:-1] < switch / 2), 2 * tuning.LOCAL))
    chances = np.zeros(len(evidence))
    chances[seen[near]] = marginals(own[near], np.append(costs[near], switch))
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


def _echoes(steps: Float[Array, "n-1 d"], costs: Float[Array, " n-1"]) -> Float[Array, " n"]:
    """Evidence for the frames between a leap and the next, if that undoes it. They share what a change costs."""
    evidence = np.zeros(len(steps) + 1)
    leaps = np.flatnonzero(costs < 0)
    for i in np.flatnonzero(cancel(steps[leaps[:-1]], steps[leaps[1:]])):
        evidence[leaps[i] + 1 : leaps[i + 1] + 1] = tuning.SWITCH / (leaps[i + 1] - leaps[i])
    return evidence
