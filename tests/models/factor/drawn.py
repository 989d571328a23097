"""Data drawn from the Multi-GPDS model, and fits that skip Lightning."""

import numpy as np

from gpdm_torch.config import algo_config
from gpdm_torch.data.segments import segments
from gpdm_torch.data.sequences import as_corpus
from gpdm_torch.models.checkpoint.registry import build_model

BAYESIAN = ["multi_gpds", "multi_gp", "ar1", "ss_gp", "ibp_gp", "vbmc"]


def draw(*arguments, **settings):
    return draw_with_truth(*arguments, **settings)[0]


def draw_with_truth(sequences=30, frames=30, channels=6, factors=3, noise=0.1, seed=0, lengthscale=0.4):
    """The sequences, the same without noise, and the covariates (factors × frames)."""
    random = np.random.default_rng(seed)

    def process(inputs, lengthscale, count):
        kernel = np.exp(-0.5 * ((inputs[:, None] - inputs) / lengthscale) ** 2) + 1e-8 * np.eye(frames)
        return np.linalg.cholesky(kernel) @ random.standard_normal((frames, count))

    covariates = process(np.linspace(0, 1, frames), lengthscale, factors).T
    atoms = np.array([process(x, 0.6, channels) for x in covariates])
    atoms += 0.02 * random.standard_normal(atoms.shape)
    clean = np.tensordot(random.standard_normal((sequences, factors)), atoms, 1)
    return list(clean + noise * random.standard_normal(clean.shape)), clean, covariates


def damage(sequences, ratio=0.4, scattered=0.0, seed=0):
    random = np.random.default_rng(seed)
    return [
        np.where(segments(y.shape, random, ratio) | (random.random(y.shape) < scattered), np.nan, y) for y in sequences
    ]


def learned(sequences, algo="multi_gpds", **overrides):
    model = build_model(algo_config(algo, overrides))
    model.learn(as_corpus(sequences))
    return model
