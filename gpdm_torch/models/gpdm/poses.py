"""The map from latents to poses, p(Y | X, β, W), on data with gaps."""

import torch
from torch import Tensor, nn

from gpdm_torch.gp.arrays import Values, library
from gpdm_torch.gp.conditional import fill_gaps
from gpdm_torch.gp.fused import Regression, Term, total
from gpdm_torch.gp.masks import Mask
from gpdm_torch.gp.process import Posterior, Process
from gpdm_torch.models.gpdm.deviation import training_drift


class PoseMap(nn.Module):
    """One process for all channels, each centred on its observed mean and multiplied by its own scale w_k."""

    centre: Tensor
    centred: Tensor  # zero in the gaps
    observed: Tensor
    prior_std: Tensor
    filled: Tensor | None  # `centred` with its gaps filled, for a learner that treats its own fill as data

    def __init__(self, process: Process, values: Tensor, prior_std: float, keeps_fill: bool = False) -> None:
        super().__init__()
        self.process = process
        self.register_buffer("centre", values.nanmean(0))
        self.register_buffer("centred", (values - self.centre).nan_to_num(), persistent=False)
        self.register_buffer("observed", ~values.isnan(), persistent=False)
        self.register_buffer("filled", self.centred.clone() if keeps_fill else None)
        self._mask = Mask(self.observed)
        spread = (self.centred.square().sum(0) / self._mask.counts).sqrt()
        # The prior on W is meant for degrees. It widens for channels in tiny units, but not for rounding noise.
        varies = spread > 1e-13 * torch.maximum(spread.max(), self.centre.abs())
        widening = torch.where(varies, (0.01 / spread).clamp_min(1), 1.0)
        self.register_buffer("prior_std", prior_std * widening, persistent=False)
        self.log_scales = nn.Parameter(torch.zeros_like(self.centre))

    @property
    def mask(self) -> Mask:
        if self._mask.observed is not self.observed:  # the module has moved to another device
            self._mask = Mask(self.observed)
        return self._mask

    @property
    def scales(self) -> Tensor:
        return self.log_scales.exp()

    def objective(self, latents: Tensor, completed: Tensor | None = None) -> Tensor:
        """L_Y (Zhao & Sun 2015, eq. 8 and 9, or eq. 4 on `completed` data), with the priors on β and W."""
        return total(self.term(latents, completed))

    def term(self, latents: Tensor, completed: Tensor | None) -> Term:
        centred, mask, counts = self._data(completed)
        return self.process.term(_scaled_poses, [latents, self.log_scales], [centred, counts, self.prior_std], mask)

    @torch.no_grad()
    def update_scales(self, latents: Tensor, completed: Tensor | None = None) -> None:
        """The W that minimises the objective, averaged over any samples of the latents (Algorithms 1 and 2).

        w_k² = N_k / (y_kᵀ K⁻¹ y_k + 1/σ²),  over the N_k frames in which channel k is seen
        """
        centred, mask, counts = self._data(completed)
        quadratic = self.process.quadratic(latents, centred, mask).view(-1, len(self.centre)).mean(0).clamp_min(0)
        self.log_scales.copy_(0.5 * (counts / (quadratic + self.prior_std**-2)).log())

    @torch.no_grad()
    def completed(self, latents: Tensor) -> Tensor | None:
        """The centred data with the kept fill or else the predicted mean in each gap, or None without gaps."""
        if self.mask.complete:
            return None
        return self._with_mean(latents) if self.filled is None else self.filled

    @torch.no_grad()
    def refill(self, latents: Tensor) -> None:
        """A kept fill becomes μ_Y = kᵀ K⁻¹ Y on the filled Y, so its errors carry over (Zhao & Sun, section 2.3)."""
        if self.filled is not None:
            self.filled = self._with_mean(latents)

    def predict(self, latents: Tensor, points: Tensor) -> tuple[Tensor, Tensor]:
        """Mean and variance of the pose at each of `points` (Wang et al. 2008, eq. 33 and 34)."""
        mean, variance = self.process.predict(latents, *self._evidence(), points.flatten(0, -2))
        return self.unscaled(mean.view(*points.shape[:-1], -1), variance.view(*points.shape[:-1], -1))

    def predict_with_drift(self, latents: Tensor, lengths: list[int]) -> tuple[Tensor, Tensor]:
        """Mean and variance in the training data's gaps."""
        covariance = self.process.covariance()
        signal = covariance.matrix(latents, latents)
        signal = signal + training_drift(signal, covariance.noise, lengths)
        return self.unscaled(*fill_gaps(signal, covariance.noise, self.centred * self.scales, self.mask))

    def posteriors(self, latents: Tensor) -> list[Posterior]:
        """They predict `scaled` poses."""
        return list(self.process.posteriors(latents, *self._evidence()))

    def scaled(self, poses: Tensor) -> Tensor:
        return (poses - self.centre).nan_to_num() * self.scales

    def unscaled(self, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
        return mean / self.scales + self.centre, variance / self.scales.square()

    def _with_mean(self, latents: Tensor) -> Tensor:
        return torch.where(self.observed, self.centred, self.predict(latents, latents)[0] - self.centre)

    def _evidence(self) -> tuple[Tensor, Mask | None]:
        """The scaled values that predictions rest on, and their mask."""
        centred, mask, _ = self._data(self.filled)
        return centred * self.scales, mask

    def _data(self, completed: Tensor | None) -> tuple[Tensor, Mask | None, Tensor]:
        mask = self.mask
        if completed is None:
            return self.centred, mask, mask.counts
        return completed, None, torch.full_like(mask.counts, len(completed))


def _scaled_poses(
    latents: Values, log_scales: Values, centred: Values, counts: Values, prior_std: Values
) -> Regression:
    """The targets Y W, with the penalty Σ_k (w_k² / 2σ² − N_k ln w_k)."""
    scales = library(latents).exp(log_scales)
    targets, squares = centred * scales, (scales / prior_std) ** 2

    def pull_back(by_latents: Values, by_targets: Values) -> list[Values]:
        return [by_latents, (by_targets * targets).sum(-2) + squares - counts]

    return Regression(latents, targets, (0.5 * squares - counts * log_scales).sum(), pull_back)
