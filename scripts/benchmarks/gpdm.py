"""The GPDM's objective and gradient beside its floor and stock GPyTorch, and the growth of the sparse model."""

from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import gpytorch
import numpy as np
import torch
from measure import peak_gigabytes, seconds

import gpdm_torch as gt
from gpdm_torch.data import walker
from gpdm_torch.evaluation.tables import markdown


def started_model(frames: int, missing: float = 0.0, algo: str = "map_plus") -> Any:
    values = walker.poses(frames=frames)[0].values
    values[np.random.default_rng(0).random(values.shape) < missing] = np.nan
    return gt.fit(values, algo, steps=0)


def ours(model: Any) -> None:
    torch.autograd.grad(model.objective(model.latents), list(model.parameters()))


def floor(model: Any) -> Callable[[], object]:
    """The Cholesky factor and inverse of K_Y and K_X."""
    with torch.no_grad():
        pairs = [(model.poses.process, model.latents), (model.dynamics.process, model.latents[:-1])]
        matrices = [p.covariance().matrix(x, x) + p.noise * torch.eye(len(x), dtype=x.dtype) for p, x in pairs]
    return lambda: [torch.cholesky_inverse(torch.linalg.cholesky(matrix)) for matrix in matrices]


def stock(model: Any) -> None:
    """The same two densities through GPyTorch's exact path and autograd, with one factorisation for all channels."""
    latents, poses = model.latents, model.poses
    terms = [
        (poses.process, latents, poses.centred * poses.scales),
        (model.dynamics.process, latents[:-1], latents[1:]),
    ]
    total = torch.zeros(())
    with gpytorch.settings.max_cholesky_size(len(latents)):
        for process, inputs, targets in terms:
            covariance = process.kernel(inputs).add_diagonal(process.noise)
            quadratic, log_det = covariance.inv_quad_logdet(targets, logdet=True)
            total = total + 0.5 * (quadratic + targets.shape[1] * log_det)
    torch.autograd.grad(total, list(model.parameters()))


def milliseconds(works: list[Callable[[], object]], rounds: int) -> list[float]:
    """Each work repeats, as in an optimiser. They take turns, so that a change in the load reaches them all."""
    times = [[seconds(work, 7) for work in works] for _ in range(rounds)]
    return [1000 * median(column) for column in zip(*times, strict=True)]


def main() -> None:
    ours(started_model(1000))
    print(f"Peak memory at 1,000 frames: {peak_gigabytes():.2f} GB\n")
    table = [["frames", "ms", "× floor", "× stock GPyTorch", "10% scattered ÷ complete"]]
    for frames in (130, 289, 1000):
        model = started_model(frames)
        works: list[Callable[[], object]] = [
            partial(ours, model),
            floor(model),
            partial(stock, model),
            partial(ours, started_model(frames, 0.1)),
        ]
        own, least, usual, masked = milliseconds(works, 2 if frames == 1000 else 20)
        table.append([str(frames), f"{own:.1f}", f"{own / least:.2f}", f"{own / usual:.2f}", f"{masked / own:.2f}"])
    print(markdown(table))
    short, long = milliseconds([partial(ours, started_model(n, algo="sparse_gpdm")) for n in (3600, 36000)], 2)
    print(f"\nsparse_gpdm: {short:.0f} ms at 3,600 frames, and {long / short:.1f} times that at 36,000")


if __name__ == "__main__":
    main()
