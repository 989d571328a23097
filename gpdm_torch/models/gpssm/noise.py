"""What each channel adds to the map from the state: a sequence's own style, noise that lasts, and white noise."""

import math

import torch
from jaxtyping import Float
from torch import Tensor, nn

from gpdm_torch.models.gpssm.draws import Draws

WHITE_FLOOR = 1e-6  # the least variance of a value, in standardised units
FIRST_MEMORIES = (1.0, 30.0)  # time scales for which the passing deviation and the style last
TEMPO_EFFECT = 2.0  # λ. A wider prior lets the tempo stand for any style that the channels share
GAINS_FROM = 2  # the gains' place in r, after the deviation and the offset


class ChannelNoise(nn.Module):
    """A channel is  y = h(x) + c s + ψ(x)ᵀ r + white noise,  with  ψ(x) = [1, 1, x].

    c is how the pose changes with the tempo s, so that even one frame says something of the tempo.
    r holds a passing deviation and the sequence's style: an offset, and a gain on each latent coordinate.
    Each part of r is a stationary autoregression:

        r′ = ρ r + N(0, σ² (1 − ρ²)),    ρ = exp(−1 / (τ · memory))

    Tensors over r end in parts × channels, because PyTorch is slow when the last axis is short.

    Args:
        channels: The number of channels.
        latent_dim: The dimension of x.
    """

    time_scale: Float[Tensor, ""]

    def __init__(self, channels: int, latent_dim: int) -> None:
        super().__init__()
        self.latent_dim = latent_dim
        self.log_white_std = nn.Parameter(torch.zeros(channels))
        self.log_std = nn.Parameter(torch.zeros(channels, GAINS_FROM + 1))  # the gains share one
        self.log_memory = nn.Parameter(torch.tensor([math.log(m) for m in FIRST_MEMORIES]).repeat(channels, 1))
        self.raw_tempo_effect = nn.Parameter(torch.zeros(channels))
        self.register_buffer("time_scale", torch.tensor(1.0))

    @property
    def white(self) -> Float[Tensor, " channels"]:
        """The variance of the white noise."""
        return (2 * self.log_white_std).exp() + WHITE_FLOOR

    @property
    def std(self) -> Float[Tensor, "parts channels"]:
        """σ, the stationary standard deviation of r."""
        return self._to_all_parts(self.log_std.exp())

    @property
    def stationary(self) -> Float[Tensor, "parts parts channels"]:
        """The covariance of r before anything has been seen."""
        return torch.diag_embed(self.std.square().T, dim1=0, dim2=1).contiguous()

    @property
    def tempo_effect(self) -> Float[Tensor, " channels"]:
        """c = λ σ w, where σ is the spread of the deviation and the offset together, and w has a standard prior."""
        return TEMPO_EFFECT * self.std[:GAINS_FROM].norm(dim=0) * self.raw_tempo_effect

    def penalty(self) -> Float[Tensor, ""]:
        """−ln p(w), up to a constant."""
        return 0.5 * self.raw_tempo_effect.square().sum()

    def persistence(self, lead: Tensor | float = 1.0) -> Float[Tensor, "*lead parts channels"]:
        """ρ to the power `lead`: the share of r that is left after so many frames."""
        rate = self._to_all_parts(1 / (self.time_scale * self.log_memory.exp()))
        return torch.exp(-rate * (lead[..., None, None] if isinstance(lead, Tensor) else lead))

    def loading(self, states: Tensor) -> Float[Tensor, "... parts"]:
        """ψ(x), from states or latent coordinates."""
        return nn.functional.pad(states[..., : self.latent_dim], (GAINS_FROM, 0), value=1.0)

    def simulate(
        self,
        before: Float[Tensor, "paths batch parts channels"],
        states: Float[Tensor, "paths batch frames state"],
        level: Float[Tensor, " batch"],
        draws: Draws,
    ) -> Float[Tensor, "paths batch frames channels"]:
        """Draw all the noise along some paths, given r at the frame before their first."""
        persistence = self.persistence()
        renewal = level[:, None, None] * self.std * (1 - persistence.square()).sqrt()
        lasting = before
        frames = []
        for loading in self.loading(states).unbind(2):
            lasting = persistence * lasting + renewal * draws.for_batch(lasting[0])
            frames.append((lasting * loading[..., None]).sum(-2))
        noise = torch.stack(frames, 2)
        return noise + level[:, None, None] * self.white.sqrt() * draws.for_batch(noise[0])

    def _to_all_parts(self, values: Tensor) -> Float[Tensor, "parts channels"]:
        """Repeat the last column for the parts that share it."""
        missing = GAINS_FROM + self.latent_dim - values.shape[1]
        return torch.cat([values.T, values[:, -1].expand(missing, -1)])


def decayed(covariance: Tensor, stationary: Tensor, persistence: Tensor) -> Float[Tensor, "... parts parts channels"]:
    """The covariance of r after some frames without an observation:  ρ V ρ + (V∞ − ρ V∞ ρ)"""
    kept = persistence[..., :, None, :] * persistence[..., None, :, :]
    return torch.addcmul((1 - kept) * stationary, kept, covariance)


def loaded(loading: Float[Tensor, "batch parts"], lasting: Float[Tensor, "batch parts *rest"]) -> Tensor:
    """ψᵀ r, which sums over the parts."""
    return (loading[:, None] @ lasting.flatten(2)).view(len(lasting), *lasting.shape[2:])


def plus_outer(covariance: Tensor, left: Tensor, right: Tensor) -> Float[Tensor, "batch parts parts channels"]:
    """V + a bᵀ in each channel, for a and b of batch × parts × channels."""
    return torch.addcmul(covariance, left[:, :, None], right[:, None])
