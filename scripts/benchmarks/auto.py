"""`gt.fill`, screening included: its speed and error beside a cubic spline's, and its cost at ten times the size.

usage: auto.py [trials | growth | hours] ..., where the hours take ten minutes and run only when named
"""

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from measure import peak_gigabytes, seconds

import gpdm_torch as gt
from gpdm_torch.data.formats import read
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.store import locate
from gpdm_torch.data.walker import walk
from gpdm_torch.errors import one_of
from gpdm_torch.evaluation.tables import markdown
from gpdm_torch.models.estimate import Z_90, Estimate

_BTK = "https://raw.githubusercontent.com/Biomechanical-ToolKit/BTKData/6aee093/Input/C3DSamples"
LAB_TRIALS = {
    "phasespace_sample": f"{_BTK}/c3d.org/sample20/phasespace_sample.c3d",
    "vicon_markers_analogs": "https://raw.githubusercontent.com/pyomeca/pyomeca/3594512/tests/data/markers_analogs.c3d",
    "Gait": f"{_BTK}/others/Gait.c3d",
}
MASKS = 4  # that a lab trial is scored on
Case = tuple[Array, Array]  # the truth and what is left of it, as frames × points × coordinates
Score = tuple[float, float]  # the mean distance, and the share inside the 90% interval


def body(frames: int, fps: int, points: int, random: np.random.Generator) -> Array:
    """Points between the joints of the generated walker, in mm."""
    motion = walk(frames=frames, fps=fps)
    assert motion.skeleton is not None
    shares, first = random.dirichlet(np.ones(3), points), np.arange(points) * max(29 // points, 1) % 29
    result = np.empty((frames, points, 3))
    for start in range(0, frames, 10_000):  # or the joints of an hour would set the peak of the memory
        joints = 56 * motion.skeleton.positions(motion.values[start : start + 10_000], motion.channels)
        result[start : start + 10_000] = sum(shares[:, i, None] * joints[:, first + i] for i in range(3))
    return result


def with_gaps(truth: Array, count: int, longest: int, random: np.random.Generator) -> Case:
    damaged = truth.copy()
    for first, point, length in random.integers([1, 0, 1], [*truth.shape[:2], longest + 1], (count, 3)):
        damaged[first : first + length, point] = np.nan
    return truth, damaged


def markers(frames: int) -> Case:
    """41 markers at 120 Hz with 0.3 mm of noise. 5% is missing, in gaps of up to a second."""
    random = np.random.default_rng(0)
    truth = body(frames, 120, 41, random)
    truth += random.normal(0, 0.3, truth.shape)
    return with_gaps(truth, frames // 29, 120, random)


def video(frames: int, points: int = 13, gaps_per_frame: float = 0.28, longest: int = 20) -> Case:
    """Keypoints at 30 Hz with a pixel of noise, from a camera that walks alongside. By default a fifth is missing."""
    random = np.random.default_rng(0)
    side = body(frames, 30, points, random)[..., 1:] / 3
    side[..., 1] -= side[:, :1, 1]
    return with_gaps(side + random.normal(0, 1, side.shape), round(gaps_per_frame * frames), longest, random)


def lab_trial(name: str) -> Recording:
    recording = read(locate(f"files/c3d/{name}.c3d", LAB_TRIALS[name], read))
    return recording.select([i for point in recording.points for i in point])


def with_others_gaps(recording: Recording, seed: int) -> Case:
    """Half of the markers also lose the frames that another one lost, so that gaps of the real kinds have a truth."""
    truth, random = recording.values.reshape(len(recording.values), -1, 3), np.random.default_rng(seed)
    lost, damaged = np.isnan(truth[..., 0]), truth.copy()
    seen = np.flatnonzero(~lost.all(0))
    for marker, other in zip(random.permutation(seen)[::2], random.permutation(seen), strict=False):
        damaged[lost[:, other], marker] = np.nan
    return truth, damaged


def hidden_points(truth: Array, damaged: Array) -> Mask:
    return np.isnan(damaged[..., 0]) & ~np.isnan(truth[..., 0])


def score(estimate: Estimate, truth: Array, damaged: Array) -> Score:
    assert estimate.std is not None
    hidden = hidden_points(truth, damaged)
    error, std = estimate.mean.reshape(truth.shape)[hidden] - truth[hidden], estimate.std.reshape(truth.shape)[hidden]
    return distance(estimate.mean, truth, damaged), float((np.abs(error) <= Z_90 * std).mean())


def warm_up() -> None:
    """Pay for the imports."""
    warnings.simplefilter("ignore")  # of what stays empty
    gt.fill(markers(200)[1])


def distance(mean: Array, truth: Array, damaged: Array) -> float:
    """The mean distance from the truth of the points that were hidden."""
    return float(np.linalg.norm((mean.reshape(truth.shape) - truth)[hidden_points(truth, damaged)], axis=1).mean())


def beside_a_spline(name: str, given: Recording | Array, cases: list[tuple[Recording | Array, Case]]) -> list[str]:
    """The time to fill what is `given`, and the scores on some inputs that have a truth."""
    ours, theirs = (seconds(partial(gt.fill, given, algo=algo), repeats=3) for algo in ("auto", "spline"))
    error, inside = np.mean([score(gt.fill(y, extrapolate=True), *case) for y, case in cases], 0)
    splines = np.mean([distance(gt.fill(y, algo="spline", extrapolate=True).mean, *case) for y, case in cases])
    return [name, *(f"{figure:.2f}" for figure in (ours, ours / theirs, error / splines, inside))]


def trials() -> list[list[str]]:
    warm_up()
    rows = [["work", "seconds", "time ÷ a spline's", "error ÷ a spline's", "inside the 90% interval"]]
    for name in LAB_TRIALS:
        recording = lab_trial(name)
        cases = [with_others_gaps(recording, seed) for seed in range(MASKS)]
        rows.append(beside_a_spline(name, recording, [(recording.with_values(case[1]), case) for case in cases]))
    case = video(6_000, points=8, gaps_per_frame=0.4, longest=5)  # 2,000 gaps, since some run together
    return [*rows, beside_a_spline("6,000 frames of 8 keypoints", case[1], [(case[1], case)])]


def cost(make: Callable[[int], Case], frames: int) -> tuple[float, float, Score]:
    """Seconds, gigabytes and the score. Video is cleaned, and markers are filled."""
    warm_up()
    case, found = make(frames), []
    time = seconds(lambda: found.append((gt.clean if make is video else gt.fill)(case[1])))
    return time, peak_gigabytes(), score(found[0], *case)


def sizes(*works: tuple[Callable[[int], Case], int]) -> list[list[str]]:
    """Each at a tenth of its frames and then whole, in a fresh process."""
    rows = [["work", "frames", "seconds", "ms a frame", "peak GB", "error", "inside the 90% interval"]]
    for make, frames in ((make, most // part) for make, most in works for part in (10, 1)):
        with ProcessPoolExecutor(1, get_context("spawn")) as worker:
            time, peak, scored = worker.submit(cost, make, frames).result()
        figures = 1e3 * time / frames, peak, *scored
        rows.append([make.__name__, f"{frames:,}", f"{time:.0f}", *(f"{figure:.2f}" for figure in figures)])
    return rows


PARTS: dict[str, Callable[[], list[list[str]]]] = {
    "trials": trials,
    "growth": partial(sizes, (video, 20_000), (markers, 36_000)),
    "hours": partial(sizes, (video, 108_000), (markers, 432_000)),
}

if __name__ == "__main__":
    for part in [one_of("part", name, PARTS) for name in sys.argv[1:] or ("trials", "growth")]:
        print(markdown(PARTS[part]()), end="\n\n", flush=True)
