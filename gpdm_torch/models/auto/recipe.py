"""How much to trust each member, and how wide to make the error bars, as learned from trial gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from gpdm_torch.gp.optimise import minimise
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.timeline import Draft, Flags, Timeline
from gpdm_torch.models.auto.trials import widening

Each = Float[Tensor, "members values"]
Blended = Float[Tensor, " values"]


@dataclass(frozen=True)
class Opinions:
    """What each member makes of some values. The first member is interpolation in time."""

    means: Each
    variances: Each
    frame: Int[Tensor, " values"]
    unit: Float[Tensor, " values"]  # turns each into the data's units

    @classmethod
    def of(cls, drafts: Sequence[Draft], timeline: Timeline, wanted: Flags) -> "Opinions":
        frame, channel = wanted.nonzero().T
        means, variances = zip(
            *((draft.mean[frame, channel], draft.variance[frame, channel]) for draft in drafts), strict=True
        )
        return cls(torch.stack(means), torch.stack(variances), frame, timeline.scale[channel])

    @classmethod
    def join(cls, parts: Sequence["Opinions"]) -> "Opinions":
        return cls(*(torch.cat([getattr(part, field.name) for part in parts], -1) for field in fields(cls)))

    def __getitem__(self, chosen: Bool[Tensor, " values"]) -> "Opinions":
        return Opinions(*(getattr(self, field.name)[..., chosen] for field in fields(self)))

    def without(self, members: Sequence[int]) -> "Opinions":
        """These `members` speak only where nothing but time would."""
        rest = self.variances.index_fill(0, torch.tensor(members, dtype=torch.long), torch.inf)
        return replace(self, variances=rest.where(rest[1:].isfinite().any(0), self.variances))

    def confidence(self) -> Each:
        """The log of each member's weight before any trial: −∞ where it has no estimate.

        One value's variance is a noisy guide, so it is averaged with those of the rest of its frame.
        """
        logs = self.variances.clamp_min(1e-100).log()
        has, frame = logs.isfinite(), self.frame.unique(return_inverse=True)[1]
        gain = (logs[0] - logs).where(has, 0.0)
        usual = sum_by(gain, frame) / sum_by(has.double(), frame).clamp_min(1)
        confidence = (tuning.SHARPNESS * (gain + usual[:, frame]) / 2).where(has, -torch.inf)
        confidence[1:] += tuning.HEAD_START
        return confidence


@dataclass(frozen=True)
class Recipe:
    """A mixture of the members, in shares of π = softmax(decisiveness × (trust + confidence))."""

    trust: Float[Tensor, "members 1"] | float = 0.0
    widening: float = 1.0  # of the standard deviation
    decisiveness: float = tuning.DECISIVENESS

    def shares(self, opinions: Opinions) -> Each:
        return (self.decisiveness * (self.trust + opinions.confidence())).softmax(0)

    def blend(self, opinions: Opinions) -> tuple[Blended, Blended]:
        """μ = Σ π μ_i,  σ² = widening² Σ π (σ_i² + (μ_i − μ)²)"""
        shares = self.shares(opinions)
        mean = (shares * opinions.means).sum(0)
        spread = opinions.variances.clamp_max(1e100) + (opinions.means - mean).square()
        return mean, self.widening**2 * (shares * spread).sum(0)

    @classmethod
    def fit(
        cls,
        errors: Opinions,
        trial: Int[Tensor, " values"],
        restraint: float = 0.03,
        decisiveness: float = tuning.DECISIVENESS,
    ) -> "Recipe":
        """From opinions whose truth is zero, and the trial that each value belongs to.

        The trust lowers Σ ln(a trial's squared error) + restraint ‖trust‖², so that no one trial decides it. The
        widening brings 90% of the errors inside the 90% interval, and is shrunk towards one if the trials are few.
        """
        trials, trial = trial.unique(return_inverse=True)
        trust = torch.zeros(len(errors.means), 1, dtype=torch.float64, requires_grad=True)
        confidence = errors.confidence()

        def objective() -> Tensor:
            error = errors.unit / errors.unit.max() * ((trust + confidence).softmax(0) * errors.means).sum(0)
            return (sum_by(error.square(), trial) + 1e-100).log().sum() + restraint * trust.square().sum()

        minimise(objective, [trust], iterations=15)
        error, variance = cls(trust.detach(), 1.0, decisiveness).blend(errors)
        ratio = (error.abs() / variance.sqrt())[errors.means[0] != 0]  # a constant channel tells nothing
        return cls(trust.detach(), widening(ratio, len(trials)), decisiveness)


def sum_by(values: Float[Tensor, "*any values"], groups: Int[Tensor, " values"]) -> Float[Tensor, "*any groups"]:
    return values.new_zeros(*values.shape[:-1], int(groups.max()) + 1).index_add(-1, groups, values)
