"""What the methods that complete a panel of sequences have in common."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from gpdm_torch.errors import one_of, true_or_false, whole_number
from gpdm_torch.gp.neighbours import interpolate
from gpdm_torch.models.base import Model
from gpdm_torch.models.channels import ignored
from gpdm_torch.models.estimate import Moments
from gpdm_torch.models.factor.holdout import hold_out
from gpdm_torch.models.factor.panel import Panel, resample
from gpdm_torch.models.factor.refinement import Refinement

_ROUNDING = 1e-12  # of a channel's size: the error bar of one that never moves


class PanelModel(Model):
    """Normalises the sequences, puts them on one grid, and brings a subclass's answer back to their own frames.

    With `refine`, a short pilot fit without some of the observed frames calibrates a `Refinement` first.
    """

    min_frames = 1
    has_variance = True
    constant_channels = "keep"  # or "ignore": the method works on the channels that vary, and its atoms have only those

    centre: Tensor
    scale: Tensor
    modelled: Tensor  # the indices of the channels that the method sees

    def __init__(self, factors: int, frames: int, scaling: str, refine: bool) -> None:
        super().__init__()
        self.max_factors, self.max_frames = whole_number("factors", factors), whole_number("frames", frames, 2)
        self.scaling = one_of("scaling", scaling, ("total", "channel"))
        self.refine = true_or_false("refine", refine)

    def setup(self) -> None:
        modelled = ~ignored(self.values, self.constant_channels)
        self.register_buffer("modelled", modelled.nonzero()[:, 0], persistent=False)
        values = self.values[:, self.modelled]
        channels = values.shape[1]
        self.frames = max(2, min(self.max_frames, max(self.lengths)))
        self.factors = min(self.max_factors, len(self.lengths), self.frames * channels)  # the rank cannot be higher
        centre = values.nanmean(0)
        variance = (values - centre).square().nanmean(0)
        variance = variance.where(variance > (1e-12 * centre).square(), 0.0)  # rounding is not motion
        scale = (variance.mean().expand(channels) if self.scaling == "total" else variance).sqrt()
        self.register_buffer("centre", centre)
        self.register_buffer("scale", scale.where(scale > 0, 1.0))
        self.refinement = Refinement(channels)
        self._adopt(Panel(self._normalised(self.sequences), self.frames))

    def initialise(self) -> None:
        if self.refine:
            sequences = self._normalised(self.sequences)
            whole, thinned = self.panel, hold_out(sequences)
            with torch.no_grad():
                self._adopt(Panel(thinned, self.frames))
                self._pilot()
                atoms, offset = self.atoms(), self.offset()
                evidence = self.panel.evidence(atoms, offset)
                self.refinement.calibrate([y - offset for y in sequences], thinned, evidence, atoms)
            self._adopt(whole)
        with torch.no_grad():
            self._begin()

    def weights(self) -> Tensor:
        """The loadings of the training sequences, sequences × factors."""
        raise NotImplementedError

    def atoms(self) -> Tensor:
        """The smooth factors (factors × frames × channels, normalised), scaled for loadings of unit mean square."""
        raise NotImplementedError

    def offset(self) -> Tensor:
        """What the method adds to each normalised channel."""
        return torch.zeros_like(self.centre)

    @torch.no_grad()
    def relevance(self) -> Tensor:
        """Each factor's share of the variance that the dictionary explains."""
        power = self.atoms().square().mean((1, 2))
        return power / power.sum().clamp_min(1e-300)

    def summary(self) -> dict[str, Any]:
        return {"factors": self.factors, "active_factors": int((self.relevance() > 1e-4).sum()), "grid": self.frames}

    def _allocate(self) -> None:
        """Create the state for `self.panel`."""
        raise NotImplementedError

    def _begin(self) -> None:
        """Choose the starting point. A method without steps does all its learning here."""
        raise NotImplementedError

    def _pilot(self) -> None:
        """A rough fit."""
        self._begin()

    def _on_grid(self, panel: Panel | None) -> tuple[Tensor, Tensor]:
        """The method's own mean (less the offset) and variance for new sequences, or for the training ones."""
        raise NotImplementedError

    def _reconstruct(self) -> list[Moments]:
        moments = self._complete(self._normalised(self.sequences), None)
        return [self._with_constants(y, *own) for y, own in zip(self.sequences, moments, strict=True)]

    def _impute(self, y: Tensor) -> Moments:
        sequences = self._normalised([y])
        return self._with_constants(y, *self._complete(sequences, Panel(sequences, self.frames))[0])

    def _with_constants(self, y: Tensor, mean: Tensor, std: Tensor | None) -> Moments:
        """Straight lines fill the channels that the method has not seen, since they may move in a new sequence."""
        if len(self.modelled) == y.shape[1]:
            return mean, std
        constants = self.values.nanmean(0)
        mean = interpolate(y, constants).index_copy(1, self.modelled, mean)
        if std is None:
            return mean, None
        moved = (y - constants).square().nanmean(0).nan_to_num().sqrt().clamp_min(_ROUNDING * self.scale.min())
        return mean, moved.expand_as(y).index_copy(1, self.modelled, std)

    def _complete(self, sequences: list[Tensor], panel: Panel | None) -> list[Moments]:
        if self.refine:
            atoms, offset = self.atoms(), self.offset()
            evidence = (panel or self.panel).evidence(atoms, offset)
            moments = self.refinement.fill([y - offset for y in sequences], evidence, atoms)
        else:
            grids = zip(sequences, *self._on_grid(panel), strict=True)
            moments = [(resample(mean, len(y)), resample(variance, len(y))) for y, mean, variance in grids]
        centre = self.centre + self.offset() * self.scale
        return [
            (mean * self.scale + centre, variance.sqrt() * self.scale if self.has_variance else None)
            for mean, variance in moments
        ]

    def _normalised(self, sequences: Sequence[Tensor]) -> list[Tensor]:
        return [(y[:, self.modelled] - self.centre) / self.scale for y in sequences]

    def _adopt(self, panel: Panel) -> None:
        self.panel = panel
        self._allocate()
