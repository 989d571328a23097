"""What a tracker's own scores say about its points. They are not calibrated, so each is set against the usual ones."""

import numpy as np
from jaxtyping import Float
from scipy.special import logit

from gpdm_torch.data.gaps import Track
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.robust import quantile

_PRECISION = 1e-4  # of a score near 0 or 1


def doubt(recording: Recording, points: list[Track]) -> Float[Array, "points frames"]:
    """The log odds of a fault, log (1 − p)/p, as far as they exceed those at TRUSTED_SCORE.

    p is the score as a share of the recording's good ones. A high one proves nothing.
    """
    scores = _scores(recording, points)
    if np.isnan(scores).all():
        return np.zeros(scores.shape)
    shares = np.nan_to_num(scores / np.quantile(scores[scores > 0], tuning.USUAL), nan=1)
    return logit(tuning.TRUSTED_SCORE) - logit(shares.clip(1e-3, tuning.TRUSTED_SCORE))


def dips(recording: Recording, points: list[Track]) -> Float[Array, "points frames"]:
    """Each frame's evidence of a fault: how far its score's log odds fall below those that the point usually reaches.

    A network that gives 0.999 to most frames means something by 0.99.
    """
    scores = _scores(recording, points)
    odds = logit((scores / np.nanmax(scores, initial=1)).clip(_PRECISION, 1 - _PRECISION))
    return tuning.TEMPER * np.nan_to_num(quantile(odds, 1 - tuning.USUAL)[:, None] - odds)


def _scores(recording: Recording, points: list[Track]) -> Float[Array, "points frames"]:
    """NaN where a point is missing, and everywhere if the tracker gave no scores."""
    blank = np.full((len(points), len(recording.values)), np.nan)
    if recording.likelihood is None:
        return blank
    scores = recording.likelihood[:, [recording.points.index(track.channels) for track in points]].T
    missing = np.isnan(recording.values[:, [track.channels[0] for track in points]]).T
    scores = np.where(missing, np.nan, scores)
    return scores if (scores > 0).any() else blank
