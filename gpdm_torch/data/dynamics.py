"""Benchmarks of learned dynamics: walks and runs to forecast, five machines with an input, and a Lorenz system."""

import os
from collections.abc import Callable
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from scipy.integrate import solve_ivp
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.store import locate
from gpdm_torch.errors import GpdmError, one_of, positive_number, whole_number

_GITHUB = "https://raw.githubusercontent.com"
_GPODE = f"{_GITHUB}/hegdepashupati/gaussian-process-odes/00443f515ce51f92d3d4423c832599b00289d16d/data/mocap"
_SHOOTING = f"{_GITHUB}/uncbiag/neuro_shooting/ebf80a9c0a4515fdfffaa0c5418dc866e2776495/data/mocap"
_RGP = f"{_GITHUB}/zhenwendai/RGP/be679607d3457a1038a2fe39b36b816ea380ea39/datasets/system_identification"

SPLITS = {"train": "Xtr", "validation": "Xval", "test": "Xtest"}  # with their names in the MAT file
CLAVICLES = [24, 25, 31, 32]  # these channels hold only rounding errors
MACHINES = {
    "actuator": ("actuator.mat", ("u", "p")),
    "ballbeam": ("ballbeam.dat", None),
    "drive": ("drive.mat", ("u1", "z1")),
    "dryer": ("dryer.dat", None),
    "furnace": ("gas_furnace.csv", None),
}


def motions(subject: str, split: str = "train", frames: int | None = None) -> list[Recording]:
    """One CMU subject's walks or runs, as 50 channels at 120 Hz, split as in Hegde et al. (2022).

    Args:
        subject: "09", "35" or "39". "35_centred" has each walk of 35 centred on its own mean (Yildiz et al. 2019).
        split: "train", "validation" or "test".
        frames: Keep only so many frames from the start of each sequence.
    """
    subject = one_of("subject", str(subject).zfill(2), ("09", "35", "39", "35_centred"))
    one_of("split", split, SPLITS)
    if subject == "35_centred":
        values = _fetch("mocap35.mat", _SHOOTING, lambda path: loadmat(path)[SPLITS[split]], 3, 50)
    else:
        values = _fetch(f"mocap{subject}.npz", _GPODE, lambda path: np.load(path)[split], 3, 50)
    if frames is not None and whole_number("data.frames", frames) > values.shape[1]:
        raise GpdmError(f"data.frames is {frames}, but these sequences have {values.shape[1]}. Ask for fewer.")
    values[..., CLAVICLES] = 0.0
    channels = [f"channel {number}" for number in range(1, 51)]
    return [
        Recording(sequence[:frames].copy(), channels, 120.0, f"{subject}_{split}_{number}")
        for number, sequence in enumerate(values, 1)
    ]


def machine(which: str) -> list[Recording]:
    """A machine's input and output, in standard deviations of the recording's first half.

    Args:
        which: "actuator", "ballbeam", "drive", "dryer" or "furnace".
    """
    file, keys = MACHINES[one_of("machine", which, MACHINES)]

    def read(path: Path) -> Array:
        if keys:
            content = loadmat(path)
            return np.hstack([content[key] for key in keys])
        return np.loadtxt(path, delimiter=",", skiprows=1) if file.endswith(".csv") else np.loadtxt(path)

    values = _fetch(file, _RGP, read, 2, 2)
    first_half = values[: len(values) // 2]
    return [Recording((values - first_half.mean(0)) / first_half.std(0), ["input", "output"], name=which)]


def lorenz(frames: int = 1000, step: float = 0.02, noise: float = 0.2, seed: int = 0) -> list[Recording]:
    """A noisy recording of the Lorenz system, with its usual parameters 10, 28 and 8/3.

    Args:
        frames: The length of the recording.
        step: The time between two frames.
        noise: The standard deviation of the noise on each value.
        seed: The seed of the noise and of the first state.
    """

    def slope(_: float, state: Array) -> list[float]:
        x, y, z = state
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]

    random = np.random.default_rng(whole_number("data.seed", seed, 0))
    settling = 10.0  # the time that it takes to reach the attractor
    times = settling + positive_number("data.step", step) * np.arange(whole_number("data.frames", frames))
    states = solve_ivp(slope, (0, times[-1]), random.normal([0, 0, 25], 5), t_eval=times, rtol=1e-8).y.T
    values = random.normal(states, noise and positive_number("data.noise", noise))
    return [Recording(values, ["first", "second", "third"], 1 / step, f"lorenz_{seed}")]


def _fetch(file: str, source: str, read: Callable[[Path], Array], axes: int, width: int) -> Array:
    """The numbers in a file, downloaded if need be. They must have so many `axes`, the last of `width`."""

    def checked(path: Path) -> Array:
        try:
            values = np.array(read(path), dtype=np.float64)
        except (ValueError, LookupError, EOFError, BadZipFile, MatReadError) as error:
            raise GpdmError(f"{path} is damaged ({error}). Get it again from {source}/{file}.") from error
        if values.ndim != axes or values.shape[-1] != width:
            raise GpdmError(f"{path} holds an array of shape {values.shape}. Get it again from {source}/{file}.")
        return values

    mirror = os.environ.get("GPDM_DYNAMICS_URL", source)
    return checked(locate(f"dynamics/{file}", f"{mirror}/{file}", checked))
