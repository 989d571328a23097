"""A search for the covariates of Multi-GPDS, which gradients cannot find from a start at time.

Two things stand in their way. A covariate that turns back is no small change to one that does not. And the likelihood
is the same for any mixture R f of the factors, while only the right one is a function of a single covariate.
"""

import copy
import math

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.gp.linalg import cholesky
from gpdm_torch.models.factor.gp_priors import DynamicalSystem
from gpdm_torch.models.factor.loadings import Ard
from gpdm_torch.models.factor.parts import Parts
from gpdm_torch.models.factor.tuning import descend

MAX_FACTORS, MIN_RELEVANCE = 8, 1e-3  # of the factors that are searched
UNMIXING_ROUNDS = 30
TRIAL_ITERATIONS = 25  # of tuning, before the candidates are compared
SAME_PLACE = 0.6  # two frames are neighbours if they are closer than this share of a step in time


@torch.no_grad()
def search(model: Parts) -> None:
    """Try new covariates for the strongest factors, as they are and unmixed. Keep what has the highest bound."""
    prior, relevance = model.prior, model.relevance()
    assert isinstance(prior, DynamicalSystem)
    chosen = relevance.topk(min(MAX_FACTORS, int((relevance > MIN_RELEVANCE).sum()))).indices
    if not len(chosen):
        return
    start = best = copy.deepcopy(model.state_dict())
    highest = model.bound()
    # A mixture of spikes and slabs is neither, so only Gaussian loadings can be mixed.
    for unmixed in (False, True) if len(chosen) > 1 and isinstance(model.loadings, Ard) else (False,):
        if unmixed:
            _unmix(model, chosen)
        _replace(prior, chosen, model.dictionary.mean, model.dictionary.variance())
        with prior.held():
            model.sweep()
            bound = model.bound()
        if bound > highest:
            highest, best = bound, copy.deepcopy(model.state_dict())
        model.load_state_dict(start)
    model.load_state_dict(best)


def unmixing(factors: Float[Tensor, "k t d"]) -> Float[Tensor, "k k"]:
    """The R for which each row of R f comes back most closely to where it has been.

        R = argmin  Σ_j mean_{t<s} ln ‖r_jᵀ (f_t − f_s)‖ − ln |det R|

    This is independent vector analysis of the differences between frames, solved a row at a time (Ono 2011).
    """
    first, second = torch.triu_indices(factors.shape[1], factors.shape[1], 1)
    inner = torch.einsum("ktd,lsd->tskl", factors, factors)
    pairs = inner[first, first] + inner[second, second] - inner[first, second] - inner[second, first]
    eye = torch.eye(len(factors)).to(factors)
    pairs = pairs + 1e-6 * eye  # factors have a mean square near one, and may stand still
    rows = torch.linalg.solve_triangular(cholesky(pairs.mean(0)), eye, upper=False)
    for _ in range(UNMIXING_ROUNDS):
        weights = 1 / (rows @ pairs * rows).sum(-1)
        for j, spread in enumerate(torch.tensordot(weights.T, pairs, 1) / len(pairs)):
            row = torch.linalg.solve_ex(rows @ spread, eye[j]).result
            rows[j] = row / (row @ spread @ row).sqrt()
    return rows / torch.tensordot(rows, factors, 1).square().mean((1, 2)).sqrt().clamp_min(1e-8)[:, None]


def along_the_path(factors: Float[Tensor, "k t d"], dimensions: int) -> Float[Tensor, "k t q"]:
    """Coordinates that keep the distances along each factor's path, on which a frame may retrace another (Isomap)."""
    frames = factors.shape[1]
    distances = torch.cdist(factors, factors)
    steps = distances.diagonal(1, -2, -1)
    reach = torch.maximum(torch.cat([steps[:, :1], steps], 1), torch.cat([steps, steps[:, -1:]], 1))
    apart = (torch.arange(frames)[:, None] - torch.arange(frames)).abs()
    near = distances <= SAME_PLACE * torch.maximum(reach[:, None], reach[..., None])
    paths = distances.where(near | (apart <= 1), math.inf)
    for via in range(frames):
        paths = torch.minimum(paths, paths[:, :, via, None] + paths[:, None, via])
    centring = torch.eye(frames).to(factors) - 1 / frames
    sizes, directions = torch.linalg.eigh(-centring @ paths.square() @ centring)
    shares = (sizes / sizes[:, -1:].clamp_min(1e-30)).clamp_min(0)
    coordinates = (directions * (frames * shares[:, None]).sqrt()).flip(-1)
    return torch.nn.functional.pad(coordinates, (0, max(0, dimensions - frames)))[..., :dimensions]


def _unmix(model: Parts, chosen: Tensor) -> None:
    """f → R f and w → R⁻ᵀ w, which leaves every wᵀ f as it was."""
    dictionary, loadings = model.dictionary, model.loadings
    assert isinstance(loadings, Ard)
    mixing = torch.eye(len(dictionary.mean)).to(dictionary.mean)
    mixing[chosen[:, None], chosen] = unmixing(dictionary.mean[chosen])
    dictionary.mean.copy_(torch.tensordot(mixing, dictionary.mean, 1))
    for covariances in dictionary.covariances:
        covariances.transform(mixing)
    inverse = torch.linalg.inv(mixing)
    loadings.location.copy_(loadings.location @ inverse)
    loadings.covariance.transform(inverse.T)
    loadings.update_prior()


def _replace(prior: DynamicalSystem, chosen: Tensor, mean: Tensor, variance: Tensor) -> None:
    """Tune two candidates for each chosen factor, its present covariates and its path's, and keep the better."""
    count, trial = len(chosen), copy.deepcopy(prior)
    trial.setup(2 * count, prior.frames, prior.channels)
    factors = mean[chosen].repeat(2, 1, 1)
    trial.initialise(factors)
    trial.start_at(along_the_path(mean[chosen], prior.latent_dim).repeat(2, 1, 1))
    for theirs, ours in zip(trial.parameters(), prior.parameters(), strict=True):
        theirs[:count] = ours[chosen]
    scatter, precision = factors @ factors.mT, trial.precision
    squares = factors.square().sum((1, 2)) + variance[chosen].sum(1).repeat(2)

    def costs() -> Tensor:
        """With the terms in η, since better covariates leave less white noise."""
        return trial.costs(scatter) + 0.5 * (precision.mean * squares - precision.count * precision.log_mean)

    descend(costs, trial.tuned() | {"precision": precision.log_mean}, trial.log_hyperprior, TRIAL_ITERATIONS)
    winners = costs().view(2, count).argmin(0) * count + torch.arange(count)
    for theirs, ours in zip(trial.parameters(), prior.parameters(), strict=True):
        ours[chosen] = theirs[winners]
    prior.follow(mean)
