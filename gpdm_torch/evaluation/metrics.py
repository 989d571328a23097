"""How far an estimate is from values that were hidden from the model."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from gpdm_torch.data.recording import Array
from gpdm_torch.models.channels import varying
from gpdm_torch.models.estimate import Z_90, Estimate

METRICS = ("rmse", "mean_error", "scalar_rmse", "nlp", "coverage_90")


def score(
    truths: Sequence[Array],
    estimates: Sequence[Estimate],
    hidden: Sequence[NDArray[np.bool_]],
    training: Sequence[Array] | None = None,
) -> dict[str, float | None]:
    """Errors over the hidden values that have a truth and an estimate. What cannot be measured is None.

    With e the errors of one frame, `rmse` is √(mean ‖e‖²) and `mean_error` is mean ‖e‖, over the frames with a gap.
    `scalar_rmse` is over single values. `nlp` is the mean of a value's negative log-density, and `coverage_90` the
    share inside the 90% interval.
    These last three leave out channels that do not vary, which every method gets right, and whose density is unbounded.

    Args:
        truths: Each sequence's values, with NaN where there is no truth.
        estimates: The model's estimate of each.
        hidden: For each, True at the values that the model did not see.
        training: The sequences that the model learned from, if they are others. A channel that is constant in them is
            left out too, since the least noise in it would outweigh all the rest.

    Returns:
        The measures by name.
    """
    errors = np.concatenate([estimate.mean - truth for estimate, truth in zip(estimates, truths, strict=True)])
    scored = np.concatenate(hidden) & ~np.isnan(errors)
    result: dict[str, float | None] = dict.fromkeys(METRICS)
    if not scored.any():
        return result
    squared = (np.where(scored, errors, 0.0) ** 2).sum(1)[scored.any(1)]
    result["rmse"] = float(np.sqrt(squared.mean()))
    result["mean_error"] = float(np.sqrt(squared).mean())
    varied = scored & _varies(truths) & _varies(training or truths)
    scored = varied if varied.any() else scored
    result["scalar_rmse"] = float(np.sqrt(np.mean(errors[scored] ** 2)))
    stds = [estimate.std for estimate in estimates if estimate.std is not None]
    if stds:
        std = np.maximum(np.concatenate(stds)[scored], 1e-12)
        z = errors[scored] / std
        result["nlp"] = float(np.mean(0.5 * z**2 + np.log(std) + 0.5 * np.log(2 * np.pi)))
        result["coverage_90"] = float(np.mean(np.abs(z) <= Z_90))
    return result


def _varies(sequences: Sequence[Array]) -> NDArray[np.bool_]:
    return varying(torch.from_numpy(np.concatenate(sequences))).numpy()
