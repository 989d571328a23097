"""The Kalman filter over the state and the channels' lasting noise, at a cost linear in the channels."""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import pad

from gpdm_torch.models.gpssm.evidence import Evidence
from gpdm_torch.models.gpssm.linearise import Gaussian, Line, linearise, upper_root
from gpdm_torch.models.gpssm.noise import GAINS_FROM, ChannelNoise, decayed, loaded, plus_outer
from gpdm_torch.models.gpssm.transition import Step

Decoder = Callable[[Tensor], Tensor]  # h, from … × state to … × channels
_STILL = 1e-6  # the process noise of the first frame, which must not be zero


class Belief(NamedTuple):
    """The state z = mean + root · ε, and each channel's lasting noise r = noise_mean + noise_slope · ε + N(0, V).

    Given the present state, the channels' noises are taken to be independent. That is the filter's one
    approximation besides the straight lines, and it is exact if the state has no process noise.
    """

    mean: Float[Tensor, "batch state"]
    root: Float[Tensor, "batch state state"]
    noise_mean: Float[Tensor, "batch parts channels"]
    noise_slope: Float[Tensor, "batch parts state channels"]
    noise_covariance: Float[Tensor, "batch parts parts channels"]
    evidence: Evidence
    unseen: Float[Tensor, " batch"]  # frames since the last observed value

    @property
    def state(self) -> Gaussian:
        """The state alone."""
        return Gaussian(self.mean, self.root)


class Link(NamedTuple):
    """The previous frame's ε given this frame's: shift + gain · ε′ + root · N(0, I). The smoother follows these."""

    shift: Float[Tensor, "batch state"]
    gain: Float[Tensor, "batch state state"]
    root: Float[Tensor, "batch state state"]


class _Forecast(NamedTuple):
    """The next state:  z′ = mean + spread · ε + N(0, diag(noise))"""

    mean: Float[Tensor, "batch state"]
    spread: Float[Tensor, "batch state state"]
    noise: Float[Tensor, "batch state"]


class Filter:
    """Takes in a batch of sequences frame by frame, under the parameters that the model had when it was made.

    Args:
        step: The transition, with its function integrated out.
        decode: The map to the channels.
        noise: The channels' noise.
    """

    def __init__(self, step: Step, decode: Decoder, noise: ChannelNoise) -> None:
        self.step = step
        self.decode = decode
        self.loading = noise.loading
        self.white = noise.white
        self.stationary = noise.stationary
        self.persistence = noise.persistence()

    def prior(self, state: Gaussian, log_weight: Float[Tensor, " batch"]) -> Belief:
        """The belief before the first frame, with a term that the log-density starts from."""
        covariance = self.stationary.expand(len(state.mean), -1, -1, -1)
        mean = torch.zeros_like(covariance[:, 0])
        slope = mean[:, :, None].repeat(1, 1, state.mean.shape[-1], 1)
        nothing = torch.zeros_like(log_weight)
        return Belief(*state, mean, slope, covariance, Evidence(nothing, nothing, log_weight), nothing)

    def advance(
        self,
        belief: Belief,
        frame: Float[Tensor, "batch channels"],
        control: Float[Tensor, "batch inputs"] | None,
        around: tuple[Gaussian, Gaussian] | None = None,
    ) -> tuple[Belief, Link]:
        """Move the belief on by one frame, and condition it on that frame's values.

        Args:
            belief: The belief at the previous frame.
            frame: The new values, with NaN for missing ones.
            control: The controls of the previous frame. None at the first frame, where the state does not move.
            around: The previous and the new state at which to linearise. By default, the filter's own guess.

        Returns:
            The new belief, and its link to the previous one.
        """
        if control is None:
            ahead = _Forecast(belief.mean, belief.root, torch.full_like(belief.mean, _STILL))
        else:
            old_state = around[0] if around else belief.state
            motion = linearise(lambda states: self.step(states, control, belief.unseen), old_state)
            ahead = _Forecast(motion.at(belief.mean), motion.slope @ belief.root, self._process_noise(motion, belief))
        if around:
            new_state = around[1]
        else:
            new_state = Gaussian(ahead.mean, upper_root(ahead.spread @ ahead.spread.mT + torch.diag_embed(ahead.noise)))
        emission = linearise(lambda states: (self.decode(states), None), new_state)
        return self._update(belief, ahead, emission, frame)

    def _process_noise(self, motion: Line, belief: Belief) -> Float[Tensor, "batch state"]:
        """Its variance. Like every variance in the filter, it is in units of the sequence's level κ²."""
        return motion.variance

    def _update(self, belief: Belief, ahead: _Forecast, emission: Line, frame: Tensor) -> tuple[Belief, Link]:
        """Bayesian linear regression of the frame on ξ = (ε, z′ − its forecast), the old and the new state together."""
        size = ahead.mean.shape[-1]
        noise_mean = self.persistence * belief.noise_mean
        noise_slope = self.persistence[:, None] * belief.noise_slope
        covariance = decayed(belief.noise_covariance, self.stationary, self.persistence)

        # In each channel, innovation = design · ξ + N(0, variance). The style's gains add to the slope of h.
        loading = self.loading(emission.centre)
        emission = emission._replace(slope=emission.slope + pad(noise_mean[:, GAINS_FROM:].mT, (0, 1)))
        innovation = frame.nan_to_num() - emission.at(ahead.mean) - loaded(loading, noise_mean)
        design = torch.cat([loaded(loading, noise_slope), emission.slope.mT], 1)
        shared = loaded(loading, covariance)
        variance = loaded(loading, shared) + self.white + emission.variance
        observed = (~frame.isnan()).to(frame.dtype)
        weight = observed / variance
        shift, root, squares = _regress(_prior_rows(ahead), design, innovation, weight)
        log_det = (observed * torch.log(2 * math.pi * variance)).sum(-1) + ahead.noise.log().sum(-1)
        rest = root.diagonal(dim1=-2, dim2=-1).log().sum(-1) - 0.5 * log_det

        # Given ξ, each channel's noise takes a Kalman update of its own. Then ξ = shift + root · (η, ε′) is put in.
        gain = shared * weight[:, None]
        covariance = plus_outer(covariance, -gain, shared)
        posterior = torch.cat([shift[..., None], root], -1).mT
        moved = posterior[:, None, :, :size] @ noise_slope
        moved = torch.addcmul(moved, -gain[:, :, None], (posterior @ design)[:, None])
        by_shift, by_old, by_new = moved.split([1, size, size], 2)
        for effect in by_old.unbind(2):  # η is integrated out
            covariance = plus_outer(covariance, effect, effect)
        new = Belief(
            mean=ahead.mean + shift[:, size:],
            root=root[:, size:, size:],
            noise_mean=noise_mean + gain * innovation[:, None] + by_shift[:, :, 0],
            noise_slope=by_new,
            noise_covariance=covariance,
            evidence=belief.evidence.plus(Evidence(observed.sum(-1), squares, rest)),
            unseen=(belief.unseen + 1) * frame.isnan().all(-1),
        )
        return new, Link(shift[:, :size], root[:, :size, size:], root[:, :size, :size])


class StrictFilter(Filter):
    """A filter in which a sequence's level does not widen the process noise. It divides by the level so far."""

    def _process_noise(self, motion: Line, belief: Belief) -> Float[Tensor, "batch state"]:
        return motion.variance / belief.evidence.level()[:, None].square()


def _prior_rows(ahead: _Forecast) -> Float[Tensor, "batch twice_state twice_state"]:
    """J, for which J ξ is standard normal before the frame is seen."""
    identity = torch.diag_embed(torch.ones_like(ahead.noise))
    old = pad(identity, (0, identity.shape[-1]))
    new = torch.cat([-ahead.spread, identity], -1) * ahead.noise.rsqrt()[..., None]
    return torch.cat([old, new], -2)


def _regress(prior_rows: Tensor, design: Tensor, targets: Tensor, weight: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The posterior mean of ξ, its upper triangular root, and the squared innovation q.

        Λ = JᵀJ + Gᵀ W G,    mean = Λ⁻¹ Gᵀ W e,    q = eᵀ W e − meanᵀ Λ mean

    `design` is Gᵀ. Λ is ill-conditioned when the process noise is small, so this is done in float64.
    """
    dtype = design.dtype
    prior_rows, design, targets, weight = (part.double() for part in (prior_rows, design, targets, weight))
    weighted = design * weight[:, None]
    factor = torch.linalg.cholesky_ex(prior_rows.mT @ prior_rows + weighted @ design.mT).L
    inverse = torch.linalg.solve_triangular(factor, torch.diag(torch.ones_like(factor[0, 0])), upper=False)
    whitened = inverse @ (weighted @ targets[..., None])
    squares = (weight * targets.square()).sum(-1) - whitened.square().sum((-2, -1))
    return (inverse.mT @ whitened)[..., 0].to(dtype), inverse.mT.to(dtype), squares.to(dtype)
