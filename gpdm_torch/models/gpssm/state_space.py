"""The state-space model on standardised tensors: its parts, its filter and its predictions."""

from typing import NamedTuple

import torch
from gpytorch.kernels import Kernel
from jaxtyping import Float
from torch import Tensor, nn
from torch.utils._pytree import tree_map

from gpdm_torch.models.gpssm.draws import Draws
from gpdm_torch.models.gpssm.filter import Belief, Decoder, Filter, StrictFilter
from gpdm_torch.models.gpssm.first_state import FirstState
from gpdm_torch.models.gpssm.noise import ChannelNoise, decayed
from gpdm_torch.models.gpssm.sparse_gp import SparseGP
from gpdm_torch.models.gpssm.transition import Transition, rollout

Frames = Float[Tensor, "batch frames channels"]  # NaN where a value is missing
Controls = Float[Tensor, "batch frames inputs"]  # without controls there are no inputs
BLOCK = 150_000  # simulated values that are worked on at once. More would no longer fit in the processor's cache


class Moments(NamedTuple):
    """The distribution of some frames."""

    mean: Frames
    variance: Frames


def joined(blocks: list[Moments], axis: int) -> Moments:
    """The moments of some blocks of sequences or of frames, as one."""
    return Moments(*(torch.cat(parts, axis) for parts in zip(*blocks, strict=True)))


def mixture(means: Float[Tensor, "paths batch frames channels"], noise: Frames) -> Moments:
    """The moments of an even mixture of Gaussians, one for each path, which share the variance `noise`."""
    mean = means.mean(0)
    return Moments(mean, (means - mean).square().mean(0) + noise)


class StateSpace(nn.Module):
    """The first state, the transition, the map h to the channels, and their noise.

    Args:
        kernels: Those of the transition and of the map.
        points: The number of inducing points of each, and of components in the first state's prior.
        latent_dim: The dimension of x.
        inputs: The number of control inputs.
        channels: The number of channels.
    """

    def __init__(
        self, kernels: tuple[Kernel, Kernel], points: int, latent_dim: int, inputs: int, channels: int
    ) -> None:
        super().__init__()
        self.latent_dim = latent_dim
        self.first_state = FirstState(points, latent_dim)
        self.transition = Transition(kernels[0], points, latent_dim, inputs)
        self.emission = SparseGP(kernels[1], points, latent_dim, channels)
        self.noise = ChannelNoise(channels, latent_dim)

    def penalty(self) -> Float[Tensor, ""]:
        """What the priors add to the objective."""
        return self.transition.function.penalty() + self.emission.penalty() + self.noise.penalty()

    def decoder(self) -> Decoder:
        """The posterior mean of h, plus the tempo's effect. Latent coordinates alone are taken at the usual tempo."""
        features = self.emission.features()
        weights = self.emission.weight_mean()
        tempo_effect = self.noise.tempo_effect

        def decode(states: Tensor) -> Tensor:
            poses = features(states[..., : self.latent_dim])[0] @ weights
            return poses if states.shape[-1] == self.latent_dim else poses.addcmul_(states[..., -1:], tempo_effect)

        return decode

    def decoder_variance(self, states: Tensor) -> Float[Tensor, "... channels"]:
        """The posterior variance of h."""
        phi, _ = self.emission.features()(states[..., : self.latent_dim])
        return phi.square() @ self.emission.weight_variance()

    def noise_variance(self, states: Tensor) -> Float[Tensor, "... channels"]:
        """The variance of the channels about h, before anything has been seen of their noise."""
        return self.noise.loading(states).square() @ self.noise.std.square() + self.noise.white

    def filter(self) -> Filter:
        """A filter under the present parameters, with f integrated out."""
        return Filter(self.transition.marginal_step(), self.decoder(), self.noise)

    def begin(self, kalman: Filter, frame: Float[Tensor, "batch channels"], centres: Tensor | None = None) -> Belief:
        """The belief before the first frame.

        Args:
            kalman: The filter that will take the frames.
            frame: Each sequence's first frame with an observed value, which weighs the first state's components.
            centres: Where those components are by that frame, batch × components × state, if it is not the first.
        """
        centres = self.first_state.centres if centres is None else centres
        errors = (frame.nan_to_num()[:, None] - kalman.decode(centres)) / self.noise_variance(centres).sqrt()
        return kalman.prior(*self.first_state.choose(errors * ~frame.isnan()[:, None], self.transition.tempo_std))

    def observe(self, frames: Frames, controls: Controls, lengths: list[int] | None = None) -> Belief:
        """Filter a batch, and return the belief at each sequence's last frame. Frames after `lengths` are padding."""
        return self._follow(self.filter(), frames, controls, lengths)

    def log_density(self, frames: Frames, controls: Controls, lengths: list[int] | None = None) -> Tensor:
        """ln p(y) of each sequence, under the posterior mean of f and the process noise as it was learned.

        Prediction gives the state more freedom, so as not to lose a new performer. Here that freedom would let a
        path stand still, and a frozen pose would be likelier than real motion.
        """
        kalman = StrictFilter(self.transition.mean_step(), self.decoder(), self.noise)
        return self._follow(kalman, frames, controls, lengths).evidence.log_density()

    def _follow(self, kalman: Filter, frames: Frames, controls: Controls, lengths: list[int] | None) -> Belief:
        belief = last = self.begin(kalman, frames[:, 0])
        ends = set(lengths or ())
        for t, frame in enumerate(frames.unbind(1)):
            belief, _ = kalman.advance(belief, frame, controls[:, t - 1] if t else None)
            if lengths and t + 1 in ends:
                last = _where(frames.new_tensor(lengths) == t + 1, belief, last)
        return last if lengths else belief

    def simulate(self, states: Tensor, controls: Controls, level: Tensor, draws: Draws) -> Tensor:
        """The paths that follow some states, paths × batch × state. Each has its own function and process noise."""
        step = self.transition.sampled_step(draws)
        shocks = draws.for_batch(states.new_empty(*controls.shape[:2], states.shape[-1]))
        return rollout(step, states, controls, level[:, None, None] * shocks)

    def predict(
        self, belief: Belief, controls: Controls, draws: Draws, leads: Tensor | None = None
    ) -> tuple[Moments, Float[Tensor, "paths batch frames state"]]:
        """The distribution of the frames that follow a belief. The states are simulated, and the noise is exact.

        Args:
            belief: The belief at the last frame that was seen.
            controls: A row for each step, starting with that of the last frame seen.
            draws: The paths' random numbers.
            leads: The frames to decode, counted from 1 for the next. By default all of them.

        Returns:
            The moments of those frames, and their simulated states.
        """
        start, lasting = _draw_from(belief, draws)
        if leads is None:
            leads = torch.arange(1, controls.shape[1] + 1, device=controls.device)
        states = self.simulate(start, controls, belief.evidence.level(), draws)[:, :, leads - 1]
        decode = self.decoder()
        size = max(1, BLOCK // lasting[:, :, 0].numel())
        blocks = [
            self._moments(belief, lasting, own, decode(own), lead)
            for own, lead in zip(states.split(size, 2), leads.split(size), strict=True)
        ]
        return joined(blocks, 1), states

    def _moments(self, belief: Belief, lasting: Tensor, states: Tensor, decoded: Tensor, leads: Tensor) -> Moments:
        """Add to h what is left of each path's lasting noise after `leads` frames, and the noise that is new."""
        loading = self.noise.loading(states)
        left = self.noise.persistence(leads.to(states.dtype))
        # The passing deviation fades at one rate, and all of the style at another.
        means = torch.addcmul(decoded, left[:, 0], lasting[:, :, :1])
        means = torch.addcmul(means, left[:, 1], loading[..., 1:] @ lasting[:, :, 1:])
        covariance = decayed(belief.noise_covariance[:, None], self.noise.stationary, left)
        products = torch.einsum("cbtp,cbtq->btpq", loading, loading) / len(states)
        variance = torch.einsum("btpq,btpqd->btd", products, covariance) + self.noise.white
        return mixture(means, belief.evidence.level()[:, None, None].square() * variance)

    def sample(self, belief: Belief, controls: Controls, draws: Draws) -> Float[Tensor, "paths batch frames channels"]:
        """Joint draws of the frames that follow a belief, noise included."""
        level = belief.evidence.level()
        start, lasting = _draw_from(belief, draws)
        values, vectors = torch.linalg.eigh(belief.noise_covariance.permute(0, 3, 1, 2))
        own = level[:, None, None] * values.clamp_min(0).sqrt() * draws.for_batch(values)
        lasting = lasting + torch.einsum("bdpq,cbdq->cbpd", vectors, own)
        states = self.simulate(start, controls, level, draws)
        return self.decoder()(states) + self.noise.simulate(lasting, states, level, draws)


def _draw_from(belief: Belief, draws: Draws) -> tuple[Tensor, Tensor]:
    """States, and the mean of the channels' lasting noise given each."""
    noise = belief.evidence.level()[:, None] * draws.for_batch(belief.mean)
    lasting = belief.noise_mean + torch.einsum("bpsd,cbs->cbpd", belief.noise_slope, noise)
    return belief.state.at(noise), lasting.contiguous()


def _where(take: Tensor, first: Belief, second: Belief) -> Belief:
    """Each sequence's belief from `first` where `take` holds, and otherwise from `second`."""
    return tree_map(lambda a, b: torch.where(take.view(-1, *[1] * (a.ndim - 1)), a, b), first, second)
