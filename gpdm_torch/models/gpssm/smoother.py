"""The posterior of the states given a whole sequence: an iterated Rauch–Tung–Striebel smoother."""

from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.models.gpssm.draws import Draws
from gpdm_torch.models.gpssm.filter import Belief, Filter, Link
from gpdm_torch.models.gpssm.linearise import Gaussian, upper_root
from gpdm_torch.models.gpssm.state_space import Controls, Frames, StateSpace


class Chain(NamedTuple):
    """A Gaussian over the path of states, which is read backwards from the last frame."""

    filtered: list[Gaussian]
    links: list[Link]
    level: Float[Tensor, " batch"]

    def marginals(self) -> list[Gaussian]:
        """Each frame's state given all frames."""
        mean = torch.zeros_like(self.filtered[-1].mean)[..., None]
        covariance = torch.diag_embed(torch.ones_like(mean[..., 0]))
        found = []
        for state, link in zip(reversed(self.filtered), reversed(self.links), strict=True):
            root = self.level[:, None, None] * state.root @ upper_root(covariance)
            found.append(Gaussian(state.mean + (state.root @ mean)[..., 0], root))
            mean = link.shift[..., None] + link.gain @ mean
            covariance = link.gain @ covariance @ link.gain.mT + link.root @ link.root.mT
        return found[::-1]

    def paths(self, draws: Draws) -> Float[Tensor, "paths batch frames state"]:
        """Joint draws of all the states."""
        level = self.level[:, None]
        noise = level * draws.for_batch(self.filtered[-1].mean)
        found = []
        for state, link in zip(reversed(self.filtered), reversed(self.links), strict=True):
            found.append(state.at(noise))
            fresh = Gaussian(link.shift, link.root).at(level * draws.for_batch(link.shift))
            noise = fresh + torch.einsum("bij,cbj->cbi", link.gain, noise)
        return torch.stack(found[::-1], 2)


def smooth(system: StateSpace, frames: Frames, controls: Controls, passes: int) -> Chain:
    """Filter a batch several times. Each pass linearises the model at the smoothed states of the pass before.

    Args:
        system: The model.
        frames: The sequences.
        controls: Their controls.
        passes: The number of passes. More than one matters in long gaps, where the first can only guess the path.
    """
    kalman = system.filter()
    prior = _prior(system, kalman, frames, controls)
    chain = _forward(kalman, prior, frames, controls, None)
    for _ in range(passes - 1):
        chain = _forward(kalman, prior, frames, controls, chain.marginals())
    return chain


def _prior(system: StateSpace, kalman: Filter, frames: Frames, controls: Controls) -> Belief:
    """A sequence may begin with a gap. The first state's components are then carried across it to be weighed."""
    first = (~frames.isnan()).any(-1).int().argmax(1)
    centres = torch.nn.functional.pad(system.first_state.centres, (0, 1))[:, None].expand(-1, len(frames), -1)
    for t in range(int(first.max())):
        centres = torch.where((t < first)[:, None], kalman.step(centres, controls[:, t])[0], centres)
    return system.begin(kalman, frames.take_along_dim(first[:, None, None], 1)[:, 0], centres.transpose(0, 1))


def _forward(kalman: Filter, belief: Belief, frames: Frames, controls: Controls, guess: list[Gaussian] | None) -> Chain:
    filtered = []
    links = []
    for t, frame in enumerate(frames.unbind(1)):
        around = (guess[t - 1], guess[t]) if guess else None
        belief, link = kalman.advance(belief, frame, controls[:, t - 1] if t else None, around)
        filtered.append(belief.state)
        links.append(link)
    return Chain(filtered, links, belief.evidence.level())
