"""Pyro's Hamiltonian Monte Carlo on one tensor, with a mass matrix, a tuned step size and checks of its mixing."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.errors import warn
from gpdm_torch.gp.checks import optimistically
from gpdm_torch.gp.linalg import NotPositiveDefiniteError, cholesky

Potential = Callable[[Tensor], Tensor]
Mass = Float[Tensor, "size size"] | None  # over the flattened point; None is the identity

_GROWTH, _SHRINKAGE = 1.15, 0.57  # of the step size after a sure move and a hopeless one: they balance at 0.8
_TIMID = 0.05  # a step size that is worth doubling, in the standard deviations that a mass matrix implies
_STUCK = 0.1  # acceptance rate
_FEWEST_JUDGED = 8  # samples: fewer say nothing about mixing
_WORST_R_HAT = 1.3  # loose, because a few dozen samples measure it roughly
_ENOUGH, _ENOUGH_SHARE = 10, 0.25  # effective samples: either this many, or this share of those drawn


@dataclass(frozen=True)
class Chain:
    samples: Tensor
    acceptance: float  # after the burn-in
    step_size: float


def sample(
    potential: Potential, start: Tensor, samples: int, burn_in: int, leapfrog: int, step_size: float, mass: Mass = None
) -> Chain:
    """Draw from exp(−potential). The nearer `mass` is to the potential's Hessian, the further each move goes."""
    move, point = _mover(potential, mass), start.detach()
    if burn_in:
        point, step_size = warm_up(potential, point, burn_in, leapfrog, step_size, mass)
    drawn, moves = [], 0
    for _ in range(samples):
        point, accepted, _ = move(point, step_size * float(torch.empty(()).uniform_(0.7, 1.0)), leapfrog)
        drawn.append(point)
        moves += accepted
    if moves <= _STUCK * samples:
        warn(
            f"The HMC chain is stuck: it accepted {moves} of {samples} moves at step size {step_size:.2g}. "
            "Give it a longer burn_in or a smaller step_size."
        )
    return Chain(torch.stack(drawn), moves / samples, step_size)


def warm_up(
    potential: Potential, point: Tensor, moves: int, leapfrog: int, step_size: float, mass: Mass = None
) -> tuple[Tensor, float]:
    """Where the chain is after `moves`, and the step size, tuned towards an acceptance rate of 0.8."""
    move = _mover(potential, mass)
    for _ in range(30):  # short trial moves find the scale, which may be far from the given one
        point, accepted, chance = move(point, step_size, 3)
        if accepted and not (mass is not None and step_size < _TIMID and chance > 0.99):
            break
        step_size *= 2 if accepted else 0.5
    for _ in range(moves):
        point, _, chance = move(point, step_size, leapfrog)
        step_size *= _GROWTH**chance * _SHRINKAGE ** (1 - chance)
    return point, step_size


def mixing(samples: Float[Tensor, "samples ..."]) -> dict[str, float]:
    """The effective sample size and split R-hat, each as the median over the coordinates. Empty for a short chain."""
    from pyro.ops.stats import effective_sample_size, split_gelman_rubin

    if len(samples) < _FEWEST_JUDGED:
        return {}
    chain = samples.detach().flatten(1).cpu()[None]
    with torch.device("cpu"):
        effective, r_hat = effective_sample_size(chain), split_gelman_rubin(chain)
    # Anticorrelated draws can give any estimate above the count, or one below zero. A chain at rest gives NaN.
    effective = effective.masked_fill(effective < 0, len(samples)).clamp_max(len(samples)).nan_to_num(1.0)
    return {"ess": float(effective.median()), "r_hat": float(r_hat.nan_to_num(1e3, 1e3).median())}


def warn_unless_mixed(measured: dict[str, float], samples: int, remedy: str) -> None:
    if measured and (measured["r_hat"] > _WORST_R_HAT or measured["ess"] < min(_ENOUGH, _ENOUGH_SHARE * samples)):
        warn(
            f"The HMC chain has not mixed: its {samples} samples are worth {measured['ess']:.1f} independent ones, "
            f"and its split R-hat is {measured['r_hat']:.2f}. {remedy}"
        )


def _mover(potential: Potential, mass: Mass) -> Callable[[Tensor, float, int], tuple[Tensor, bool, float]]:
    """A transition: the next point, whether it moved, and the chance that it would.

    With M = L Lᵀ, Pyro moves z from zero with unit mass, and the point is x + L⁻ᵀ z.
    """
    from pyro.infer import HMC

    root = None
    if mass is not None:
        root = torch.linalg.solve_triangular(cholesky(mass), torch.eye(len(mass)).to(mass), upper=False)

    def move(point: Tensor, size: float, steps: int) -> tuple[Tensor, bool, float]:
        def placed(z: Tensor) -> Tensor:
            return point + (z if root is None else (z.flatten() @ root).view_as(point))

        def guarded(state: dict[str, Tensor]) -> Tensor:
            try:
                return potential(placed(state["z"])).nan_to_num(math.inf)
            except NotPositiveDefiniteError:  # an error would kill the chain, whereas infinity only rejects the move
                return state["z"].nan_to_num().sum() * 0 + math.inf

        def transition() -> tuple[Tensor, float]:
            # Pyro fixes a kernel's step size and caches its potential, so each move gets a new one.
            kernel = HMC(
                potential_fn=guarded, step_size=size, num_steps=steps, adapt_step_size=False, adapt_mass_matrix=False
            )
            kernel.initial_params = {"z": torch.zeros_like(point)}
            with torch.enable_grad():
                kernel.setup(0)
                return kernel.sample(kernel.initial_params)["z"].detach(), float(kernel.logging()["acc. prob"])

        moved, chance = optimistically(transition, point.device)
        return placed(moved), bool(moved.any()), chance

    return move
