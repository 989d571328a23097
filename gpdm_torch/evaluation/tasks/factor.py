"""The experiments of Korkinof & Demiris: many sequences that lose whole segments, completed at once."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from gpdm_torch.data.recording import Recording
from gpdm_torch.data.segments import segments
from gpdm_torch.data.sets import data_config, load_data
from gpdm_torch.errors import one_of
from gpdm_torch.evaluation.metrics import score
from gpdm_torch.models.base import Model
from gpdm_torch.models.factor.base import PanelModel
from gpdm_torch.models.factor.gp_priors import DynamicalSystem
from gpdm_torch.models.factor.model import FactorModel
from gpdm_torch.training.fit import fit


def complete_segments(
    data: str, algo: str, missing: float, seed: int, alone: str | None = None, **overrides: Any
) -> list[dict[str, Any]]:
    """Errors over all sequences, and over those of each action. The masks depend on `missing` and `seed` only.

    With `alone`, the model learns from that action only, or from several joined by "+". A `plain_` figure is of the
    same fit without refinement.
    """
    truths, random = _recordings(data), np.random.default_rng(seed)
    damaged = [r.with_values(np.where(segments(r.values.shape, random, missing), np.nan, r.values)) for r in truths]
    if alone is not None:
        kept = [one_of("action", action, {r.label for r in truths}) for action in alone.split("+")]
        truths, damaged = ([r for r in recordings if r.label in kept] for recordings in (truths, damaged))
    model = fit(damaged, algo, seed, **overrides)
    fills = {"": model.reconstruct(), "interp_": fit(damaged, "interp").reconstruct()}
    if isinstance(model, PanelModel):
        model.refine = False
    fills["plain_"] = model.reconstruct()

    records, learning = [], "multi-task" if alone is None else "some actions" if "+" in alone else "single-task"
    for action in dict.fromkeys([alone or "all", *(r.label for r in truths)]):
        chosen = [i for i, r in enumerate(truths) if action in ("all", alone, r.label)]
        values, hidden = [truths[i].values for i in chosen], [np.isnan(damaged[i].values) for i in chosen]
        record: dict[str, Any] = {"action": action, "learning": learning, **_time_correlation(model)}
        for prefix, estimates in fills.items():
            scores = score(values, [estimates[i] for i in chosen], hidden)
            record |= {f"{prefix}error": scores["scalar_rmse"], f"{prefix}coverage_90": scores["coverage_90"]}
        records.append(record | {f"{p}ratio": record[f"{p}error"] / record["interp_error"] for p in ("", "plain_")})
    return records


def _time_correlation(model: Model) -> dict[str, float]:
    """How far the covariates of the eight strongest factors are time itself: their mean absolute correlation."""
    if not (isinstance(model, FactorModel) and isinstance(model.prior, DynamicalSystem)):
        return {}
    strongest = model.relevance().argsort(descending=True)[:8]
    covariates = model.prior.covariates.detach()[strongest, :, 0].cpu().numpy()
    return {"time_correlation": float(np.abs(np.corrcoef(np.arange(model.frames), covariates)[0, 1:]).mean())}


@cache
def _recordings(data: str) -> Sequence[Recording]:
    return load_data(data_config(data))
