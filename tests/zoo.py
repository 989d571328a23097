"""Small fits of any algorithm, for the tests that cover the whole zoo."""

from pathlib import Path

import numpy as np
import yaml

import gpdm_torch as gt
from gpdm_torch.config import config_files
from gpdm_torch.data import walker

ALGORITHMS = sorted(config_files("algo"))
CHANNELS = [3, 4, 6, 13, 26, 29, 33, 36, 38, 41, 44, 47]


def quick_settings(algo):
    """Those of `quick/<algo>.yaml`, which trade accuracy for time."""
    path = Path(__file__).parent / "quick" / f"{algo}.yaml"
    return yaml.safe_load(path.read_text()) if path.exists() else {}


def quick_fit(sequences, algo, **overrides):
    return gt.fit(sequences, algo, **{**quick_settings(algo), **overrides})


def walk(frames=66, seed=0):
    """About two cycles of twelve joint angles."""
    return walker.poses(frames=frames, fps=30, seed=seed)[0].values[:, CHANNELS]


def hidden(values, frames=slice(25, 33), channels=slice(4, 9)):
    damaged = values.astype(float)
    damaged[frames, channels] = np.nan
    return damaged


def gap_error(filled, truth, damaged):
    return np.sqrt(np.mean((filled - truth)[np.isnan(damaged)] ** 2))
