"""A GPDM as a prior for tracking a real walk from one noisy camera, which is Wang's motive for the model."""

from functools import cache
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.data import cmu
from gpdm_torch.training.fit import fit

Joints = Float[Tensor, "frames joints 3"]
Images = Float[Tensor, "frames joints 2"]

_CENTIMETRES = 5.644  # in a unit of the CMU skeleton
_CAMERA = ((0.95, 0.0), (0.0, 1.0), (0.31, 0.0))  # from the front and a little to the side, without perspective
_ITERATIONS = 60
_CONTEXT = 3  # frames on each side that help to choose a frame's first latent


def track_walk(algo: str, walks: str, noise: float, slip: float = 0.3, seed: int = 0) -> dict[str, float]:
    """Recover a walk in three dimensions from the joints' positions in an image.

    Args:
        algo: A GPDM.
        walks: The training trial and the filmed one, as in `35_02 1-4-400, 35_09 1-5-200`.
        noise: The standard deviation of an image coordinate, in centimetres.
        slip: The option of `log_density`.
        seed: The seed of the noise.

    Returns:
        A joint's mean error in centimetres, and its ratio to that of the best estimate from each frame alone. That
        is the posterior mean over the training poses.
    """
    trained_on, filmed = walks.split(", ")
    model = _model(algo, trained_on)
    training = _joints(trained_on)
    truth = _joints(filmed)
    camera = truth.new_tensor(_CAMERA)
    errors = torch.randn((truth @ camera).shape, generator=torch.Generator().manual_seed(seed))
    images = truth @ camera + noise * errors

    misfits = 0.5 * (torch.cdist(images.flatten(1), (training @ camera).flatten(1)) / noise).square()
    frame_by_frame = torch.tensordot((-misfits).softmax(1), training, 1)
    start = torch.cdist(_with_neighbours(images), _with_neighbours(training @ camera)).argmin(1)
    latents = model.latents[start].requires_grad_()
    optimiser = torch.optim.LBFGS([latents], max_iter=_ITERATIONS, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimiser.zero_grad()
        poses = model(latents).mean
        misfit = 0.5 * ((poses @ camera - images) / noise).square().sum()
        value = misfit - model.log_density(poses, latents=latents, slip=slip)
        value.backward()
        return value

    optimiser.step(loss)
    error = float((model(latents).mean.detach() - truth).norm(dim=-1).mean())
    return {"error": error, "ratio": error / float((frame_by_frame - truth).norm(dim=-1).mean())}


def _with_neighbours(images: Images) -> Float[Tensor, "frames values"]:
    """One image may fit two moments of a stride, but a short run of them seldom does."""
    near = torch.arange(len(images))[:, None] + torch.arange(-_CONTEXT, _CONTEXT + 1)
    return images[near.clamp(0, len(images) - 1)].flatten(1)


def _joints(trial: str) -> Joints:
    """In centimetres from the hips, which are held facing one way."""
    walk = cmu.read_trial(trial)
    assert walk.skeleton
    limbs = walk.select([i for i, name in enumerate(walk.channels) if not name.startswith("root")])
    return _CENTIMETRES * torch.tensor(walk.skeleton.positions(limbs.values, limbs.channels)[:, 1:])


@cache
def _model(algo: str, trial: str) -> Any:
    return fit(_joints(trial), algo).requires_grad_(False)
