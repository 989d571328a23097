"""The map from latents to poses, p(Y | X, β, W), on data with gaps."""

from typing import NamedTuple

import torch
from jaxtyping import Bool, Float
from torch import Tensor, nn

from gpdm_torch.gp.conditional import fill_gaps
from gpdm_torch.gp.masks import Mask
from gpdm_torch.gp.process import Posterior, Process
from gpdm_torch.models.additions.drift import with_training_drift
from gpdm_torch.models.channels import spreads, varying

Latents = Float[Tensor, "*batch frames d"]
Poses = Float[Tensor, "frames channels"]

_SMALLEST_SPREAD = 0.01  # that the prior on W suits as it is, since its σ was chosen for degrees


class PoseMap(nn.Module):
    """One process for all channels, each centred on its observed mean and multiplied by its own scale w_k.

    Args:
        process: The Gaussian process over the latents.
        values: The training poses, with NaN in the gaps.
        prior_std: σ of the half-normal prior on W.
        keeps_fill: Whether predictions rest on the model's own fill of the gaps too.
        keeps_constants: Whether channels that do not vary count in the objective.
    """

    centre: Tensor
    centred: Poses  # zero in the gaps
    observed: Bool[Tensor, "frames channels"]
    varies: Bool[Tensor, " channels"]
    counted: Tensor  # the indices of the channels in the objective
    prior_std: Tensor
    filled: Poses | None  # `centred` with its gaps filled, for a learner that treats its own fill as data

    def __init__(
        self, process: Process, values: Poses, prior_std: float, keeps_fill: bool = False, keeps_constants: bool = True
    ) -> None:
        super().__init__()
        self.process = process
        self.register_buffer("centre", values.nanmean(0))
        self.register_buffer("centred", (values - self.centre).nan_to_num(), persistent=False)
        self.register_buffer("observed", ~values.isnan(), persistent=False)
        self.register_buffer("filled", self.centred.clone() if keeps_fill else None)
        self.register_buffer("varies", varying(values), persistent=False)
        counted = self.varies | keeps_constants | ~self.varies.any()
        self.register_buffer("counted", counted.nonzero()[:, 0], persistent=False)
        widening = torch.where(self.varies, (_SMALLEST_SPREAD / spreads(values)).clamp_min(1), 1.0)
        self.register_buffer("prior_std", prior_std * widening, persistent=False)
        self.log_scales = nn.Parameter(torch.zeros_like(self.centre))
        self._masks: _Masks | None = None

    def objective(self, latents: Latents, completed: Poses | None = None) -> Tensor:
        """The poses' term, with the priors on β and W (Wang et al. 2008, eq. 28; Zhao & Sun 2015, eq. 8 and 9).

            Σ_k (½ ln |K_k| + ½ w_k² y_kᵀ K_k⁻¹ y_k − N_k ln w_k + w_k² / 2σ²) + Σ_j ln β_j

        K_k is the kernel matrix of the N_k frames in which channel k is observed. With `completed`, all are.
        """
        poses, mask, counts = self._data(completed, self.counted)
        scales = self.scales.index_select(0, self.counted)
        nll = self.process.nll(latents, poses * scales, mask) - (counts * scales.log()).sum()
        scale_prior = 0.5 * (scales / self.prior_std[self.counted]).square().sum()
        return nll + scale_prior + self.process.prior_nll()

    @torch.no_grad()
    def update_scales(self, latents: Latents, completed: Poses | None = None) -> None:
        """Set the W that minimises the objective, averaged over any samples of the latents (Algorithms 1 and 2).

        w_k² = N_k / (y_kᵀ K_k⁻¹ y_k + 1/σ²)
        """
        poses, mask, counts = self._data(completed)
        quadratic = self.process.quadratic(latents, poses, mask).view(-1, len(self.centre)).mean(0).clamp_min(0)
        self.log_scales.copy_(0.5 * (counts / (quadratic + self.prior_std**-2)).log())

    def predict(self, latents: Latents, points: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and variance of the pose at each of `points` (Wang et al. 2008, eq. 33 and 34)."""
        mean, variance = self.process.predict(latents, *self._evidence(), points.reshape(-1, points.shape[-1]))
        shape = (*points.shape[:-1], -1)
        return self.unscaled(mean.view(shape), variance.view(shape))

    def predict_with_drift(self, latents: Latents, lengths: list[int]) -> tuple[Poses, Poses]:
        """The mean and variance in the training data's gaps, under `deviation=true`."""
        signal = with_training_drift(self.process.covariance(), latents, lengths)
        return self.unscaled(*fill_gaps(signal, self.process.noise, self.centred * self.scales, self.mask))

    def posteriors(self, latents: Latents) -> list[Posterior]:
        """The process given the training data, for each group of channels. They predict `scaled` poses."""
        return list(self.process.posteriors(latents, *self._evidence()))

    @torch.no_grad()
    def completed(self, latents: Latents) -> Poses | None:
        """The centred data with the kept fill or else the predicted mean in each gap, or None without gaps."""
        if self.mask.complete:
            return None
        return self._with_mean(latents) if self.filled is None else self.filled

    @torch.no_grad()
    def refill(self, latents: Latents) -> None:
        """A kept fill becomes μ_Y = kᵀ K⁻¹ Y on the filled Y, so its errors carry over (Zhao & Sun, section 2.3)."""
        if self.filled is not None:
            self.filled = self._with_mean(latents)

    @property
    def scales(self) -> Float[Tensor, " channels"]:
        """The diagonal of W."""
        return self.log_scales.exp()

    @property
    def mask(self) -> Mask:
        return self._current_masks().every

    def scaled(self, poses: Tensor) -> Tensor:
        """(y − centre) W, and zero in the gaps."""
        return (poses - self.centre).nan_to_num() * self.scales

    def unscaled(self, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
        """Moments of `scaled` poses, in the data's units."""
        return mean / self.scales + self.centre, variance / self.scales.square()

    def _with_mean(self, latents: Latents) -> Poses:
        return torch.where(self.observed, self.centred, self.predict(latents, latents)[0] - self.centre)

    def _evidence(self) -> tuple[Poses, Mask | None]:
        """The scaled values that predictions rest on, and their mask."""
        poses, mask, _ = self._data(self.filled)
        return poses * self.scales, mask

    def _data(self, completed: Poses | None, counted: Tensor | None = None) -> tuple[Poses, Mask | None, Tensor]:
        """The centred poses, their mask, and each channel's N_k: of the `counted` channels, or else of all."""
        mask = self.mask if counted is None else self._current_masks().counted
        poses = self.centred if completed is None else completed
        poses = poses if counted is None else poses.index_select(1, counted)
        if completed is None:
            return poses, mask, mask.counts
        return poses, None, torch.full_like(mask.counts, len(poses))

    def _current_masks(self) -> "_Masks":
        """Grouping the channels is costly, so it is done again only when the module has moved to another device."""
        if self._masks is None or self._masks.every.observed is not self.observed:
            self._masks = _Masks(Mask(self.observed), Mask(self.observed[:, self.counted]))
        return self._masks


class _Masks(NamedTuple):
    every: Mask
    counted: Mask
