"""The objects that the setting `start` chooses."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpdm_torch.data.sequences import Layout
from gpdm_torch.errors import GpdmError, one_of
from gpdm_torch.gp.neighbours import neighbour_means
from gpdm_torch.models.baselines.spline import spline
from gpdm_torch.models.channels import ignored
from gpdm_torch.models.starts.auto_fill import auto_fill
from gpdm_torch.models.starts.matched import first_guess
from gpdm_torch.models.starts.paper import Latents, paper_latents, principal_components


class Start:
    """Fills the gaps by some quick method, and places the latents at the principal components of that fill."""

    name: str
    leaves_gaps = False  # whether a new sequence finds its first latents from its observed values alone
    constant_channels = "keep"  # the model's setting

    def fill(self, training: list[Tensor], layout: Layout, new: Tensor | None = None) -> Tensor:
        """The frames of a `new` sequence, or else of the `training` ones, without gaps."""
        raise NotImplementedError

    def latents(self, training: list[Tensor], filled: Tensor, count: int) -> Latents:
        """The first `count`-dimensional latents of the `training` sequences, of which `filled` is the fill."""
        return principal_components(filled, count)


class PaperStart(Start):
    """Nearest frames and splines (Zhao & Sun 2015, Algorithm 1)."""

    name = "paper"
    leaves_gaps = True

    def fill(self, training: list[Tensor], layout: Layout, new: Tensor | None = None) -> Tensor:
        values = torch.cat(training)
        wanted = training if new is None else [new]
        return torch.cat([spline(neighbour_means(y, values, 1), values.nanmean(0)) for y in wanted])

    def latents(self, training: list[Tensor], filled: Tensor, count: int) -> Latents:
        return paper_latents(training, filled, count)


class MatchedStart(Start):
    """Copies of similar frames and stretches."""

    name = "matched"

    def fill(self, training: list[Tensor], layout: Layout, new: Tensor | None = None) -> Tensor:
        wanted = training if new is None else [new]
        return torch.cat([first_guess(y, training) for y in wanted])


class AutoStart(Start):
    """The fill of the algorithm `auto`."""

    name = "auto"

    def fill(self, training: list[Tensor], layout: Layout, new: Tensor | None = None) -> Tensor:
        if new is None:
            return auto_fill(training, [], layout, self.constant_channels)[0]
        values = torch.cat(training)
        is_noise = ignored(values, self.constant_channels) & ~new.isnan()  # `auto` would take it for motion
        new = values.nanmean(0).where(is_noise, new)
        return auto_fill([new], training, layout, self.constant_channels)[0]


class GivenStart(AutoStart):
    """The user's own latents: frames × `count`, or a list with one such array for each sequence."""

    name = "given"

    def __init__(self, latents: Any, count: int) -> None:
        advice = f"Give finite latents of frames × {count} (latent_dim), or a list with those of each sequence."
        try:
            parts = latents if np.ndim(latents[0]) == 2 else [latents]
            self.given = np.concatenate([np.asarray(part, dtype=np.float64) for part in parts])
        except (TypeError, ValueError, LookupError) as error:
            raise GpdmError(f"start is neither one of {', '.join(STARTS)} nor an array. {advice}") from error
        if self.given.shape[1:] != (count,) or not np.isfinite(self.given).all():
            raise GpdmError(f"start has shape {self.given.shape}, or is not finite. {advice}")

    def latents(self, training: list[Tensor], filled: Tensor, count: int) -> Latents:
        if len(self.given) != len(filled):
            raise GpdmError(f"start has {len(self.given)} rows. Give one for each of the {len(filled)} frames.")
        return filled.new_tensor(self.given)


STARTS = {start.name: start for start in (AutoStart, MatchedStart, PaperStart)}


def choose_start(start: Any, latent_dim: int, constant_channels: str) -> Start:
    """The start of that name, or one at the given latents."""
    chosen = STARTS[one_of("start", start, STARTS)]() if isinstance(start, str) else GivenStart(start, latent_dim)
    chosen.constant_channels = constant_channels
    return chosen


def guesses(start: str, training: list[Tensor], layout: Layout, new: Tensor | None = None) -> Tensor:
    """`Start.fill` of the start with this name."""
    return STARTS[start]().fill(training, layout, new)
