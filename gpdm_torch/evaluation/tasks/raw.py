"""Recordings with faults, added or real, given to `fill`, to `clean` and to the usual filters."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from gpdm_torch.data.formats import read
from gpdm_torch.data.formats.arrays import as_recording
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.store import locate
from gpdm_torch.errors import GpdmWarning
from gpdm_torch.evaluation import faults, filters
from gpdm_torch.evaluation.tasks.markers import SOURCE, ridge, rigid_body
from gpdm_torch.filling import clean, fill
from gpdm_torch.models.estimate import Z_90, Estimate

Record = dict[str, Any]

_GITHUB = "https://raw.githubusercontent.com"
_OPENSIM = f"{_GITHUB}/opensim-org/opensim-models/HEAD/Pipelines/Rajagopal/ExpData"
_FLIES = f"{_GITHUB}/talmolab/sleap/HEAD/tests/data/tracks"
_SAMPLES = f"{_GITHUB}/Biomechanical-ToolKit/BTKData/6aee093/Input/C3DSamples/c3d.org"
_MIRROR = f"{_GITHUB}/paninski-lab/eks/HEAD/data/mirror-mouse/180607_004.train_frames=75"
# Each recording's place in the data folder, its source, and its frame rate if the file gives none.
FILES: dict[str, tuple[str, str, float | None]] = {
    "breakdance": ("markers/85_02.c3d", f"{SOURCE}/85_02.c3d", None),
    "exercises": ("markers/HDM_mm_01-02_03_120.c3d", f"{SOURCE}/HDM_mm_01-02_03_120.c3d", None),
    "walk": ("raw/opensim/motion_capture_walk.trc", f"{_OPENSIM}/motion_capture_walk.trc", None),
    "static": ("raw/opensim/static_walk_1.trc", f"{_OPENSIM}/static_walk_1.trc", None),
    "run": (
        "files/trc/dataWithNaNsWithSpaces.trc",
        f"{_GITHUB}/opensim-org/opensim-core/0435b081d/OpenSim/Common/Test/dataWithNaNsWithSpaces.trc",
        None,
    ),
    "cmu_135": ("markers/135_02.c3d", f"{SOURCE}/135_02.c3d", None),
    "gait": ("files/c3d/Eb015pi.c3d", f"{_SAMPLES}/sample01/Eb015pi.c3d", None),
    "golf": ("raw/c3d/golfswing.c3d", f"{_SAMPLES}/sample13/golfswing.c3d", None),
    "phasespace": ("files/c3d/phasespace_sample.c3d", f"{_SAMPLES}/sample20/phasespace_sample.c3d", None),
    "vicon": (
        "files/c3d/vicon_markers_analogs.c3d",
        f"{_GITHUB}/pyomeca/pyomeca/3594512/tests/data/markers_analogs.c3d",
        None,
    ),
    "mouse": (
        "raw/animals/mouse_fl2.csv",
        f"{_GITHUB}/bozeklab/DISK_paper_code/HEAD/datasets/INH_FL2_keypoints_1_60_wresiduals_w1nan_stride0.5/"
        "test_w-all-nans_file7.csv",
        60,
    ),
    "open field": (
        "raw/dlc/openfield_table.h5",
        f"{_GITHUB}/DeepLabCut/DLC2NWB/HEAD/examples/m3v1mp4DLC_resnet50_openfieldAug20shuffle1_30000.h5",
        30,
    ),
    "maze": (
        "files/dlc_csv/EPM_15_dlc.csv",
        f"{_GITHUB}/ETHZ-INS/DLCAnalyzer/cfdc34a/data/EPM/Output_DLC/"
        "EPM_15DeepCut_resnet50_epmMay17shuffle1_1030000.csv",
        25,
    ),
    "flies": ("raw/sleap/flies_predicted.slp", f"{_FLIES}/clip.predictions.slp", 25),
    "labelled flies": ("raw/sleap/flies_labelled.slp", f"{_FLIES}/clip.2node.slp", 25),
    **{f"mirror {i}": (f"raw/mirror_mouse/network_{i}.csv", f"{_MIRROR}.rng={i}.csv", 250) for i in range(5)},
}
_WINDOWS = (3, 5, 9, 13, 21, 31, 41, 61)  # among which the best median filter is chosen
_PIECE = 1000  # frames of a long marker recording that one seed uses


@cache
def load(name: str, min_likelihood: float | None = None) -> Recording:
    """The points alone. A table without names for them is taken in threes."""
    path, url, fps = FILES.get(name, (name, "", None))
    with warnings.catch_warnings(action="ignore", category=GpdmWarning):
        recording = read(locate(path, url, read), min_likelihood=min_likelihood)
    if not recording.points:
        recording = as_recording(recording.values.reshape(len(recording.values), -1, 3))
    kept = [i for point in recording.points if point[0] in recording.signals for i in point]
    return replace(recording.select(kept), fps=recording.fps or fps)


def positions(recording: Recording, values: Array | None = None) -> Array:
    return (recording.values if values is None else values).reshape(len(recording.values), len(recording.points), -1)


def marker_faults(recording: str, seed: int) -> list[Record]:
    """Five markers lose half a second, plain and with each fault. `distance` is the mean error in the gaps, in mm.

    `restored` is the share of the swapped points that `clean` brings back within 5 mm.
    """
    random, whole = np.random.default_rng(seed), positions(load(recording))
    truth = whole[random.integers(max(len(whole) - _PIECE, 1)) :][:_PIECE]
    gaps, records = faults.draw_gaps(truth, round((load(recording).fps or 0) / 2), random), []
    for fault in (faults.plain, faults.edges, faults.swaps):
        damaged = fault(truth, gaps, random)
        hidden = np.isnan(damaged) & ~np.isnan(truth)
        for method, screen in (("believing all", False), ("fill", True)):
            scores = _scores(fill(damaged, screen=screen), truth, hidden)
            records.append({"case": f"{fault.__name__}, {method}", **scores})
    swapped = _distances(damaged, truth) > 0
    restored = _distances(clean(damaged).mean, truth)[swapped] < 5
    return [*records[:-1], records[-1] | {"restored": float(restored.mean())}]


def leaving(recording: str, seed: int) -> list[Record]:
    """Two thirds of the markers vanish for good in the last fifth."""
    random, whole = np.random.default_rng(seed), positions(load(recording))
    truth = whole[random.integers(max(len(whole) - _PIECE, 1)) :][:_PIECE, ~np.isnan(whole).any((0, 2))]
    damaged = faults.leaving(truth, [], random)
    estimates = {"fill": fill(damaged)} | {
        usual.__name__: Estimate(usual(damaged), None) for usual in (ridge, rigid_body)
    }
    return [{"case": f"leaving, {name}", **_scores(own, truth, np.isnan(damaged))} for name, own in estimates.items()]


def static_marker(marker: int) -> list[Record]:
    """One of the walk's markers is left out, and placed from the static trial."""
    walk, static = load("walk"), load("static")
    name, truth = walk.markers[marker], positions(walk)[:, marker, None]
    rest = walk.select([i for point in walk.points if point != walk.points[marker] for i in point])
    placed, hidden = _quietly(fill, rest, reference=static, place=name), np.ones(truth.shape, bool)
    assert placed.std is not None
    pose = np.nanmean(positions(static), 0)[[static.markers.index(own) for own in (*rest.markers, name)]]
    nearest = np.argsort(np.linalg.norm(pose[:-1] - pose[-1], axis=1))[:3]
    estimates = {
        "fill": Estimate(placed.mean[:, None, -3:], placed.std[:, None, -3:]),
        "rigid body": Estimate(_carried(pose[-1], pose[nearest], positions(rest)[:, nearest])[:, None], None),
    }
    return [{"method": method, **_scores(own, truth, hidden)} for method, own in estimates.items()]


def _carried(point: Array, cluster: Array, moved: Array) -> Array:
    """Where the rigid motion that best takes `cluster` to each frame of `moved` takes `point`."""
    centre = cluster.mean(0)
    turns = [Rotation.align_vectors(own - own.mean(0), cluster - centre)[0] for own in moved]
    return moved.mean(1) + np.array([turn.apply(point - centre) for turn in turns])


def sound(recording: str) -> Record:
    """The percentage of the observed points that `clean` changes, with nothing added."""
    given = load(recording)
    moved = _distances(positions(given, _quietly(clean, given).mean), positions(given))
    return {"changed": 100 * float((moved != 0)[~np.isnan(positions(given)).any(2)].mean())}


def keypoint_jumps(recording: str, seed: int) -> list[Record]:
    """The root mean square distance from the recording as it was, over that of the best median filter."""
    given = replace(load(recording), likelihood=None, labelled=None)
    damaged = given.with_values(faults.jumps(positions(given), np.random.default_rng(seed)))
    best = min(_rms(filters.median(positions(damaged), window), positions(given)) for window in _WINDOWS)
    return [{"method": name, "error": _rms(own, positions(given)) / best} for name, own in _by_all(damaged).items()]


def real_faults(recording: str) -> list[Record]:
    """The root mean square distance from what stands in for the truth: in pixels, or for the mirror over the raw."""
    if recording == "maze":
        given = load(recording, 0.6)
        truth = np.broadcast_to(np.nanmedian(positions(given), 0), positions(given).shape).copy()
        truth[:, 12:] = truth[np.isnan(positions(given))] = np.nan  # the first twelve points are fixed to the maze
        return [{"method": name, "error": _rms(own, truth)} for name, own in _by_all(given).items()]
    if recording == "flies":
        given, labels = load(recording), load("labelled flies")
        truth = _as_tracked(positions(labels), labels, given)
        return [{"method": name, "error": _rms(own, truth)} for name, own in _by_all(given).items()]
    networks, records = [load(f"mirror {i}") for i in range(5)], []
    for given in networks:
        truth = np.median([positions(other) for other in networks if other is not given], 0)
        raw = _rms(positions(given), truth)
        records += [{"method": name, "error": _rms(own, truth) / raw} for name, own in _by_all(given).items()]
    return records


def _as_tracked(truth: Array, labels: Recording, given: Recording) -> Array:
    """The labels of the points that were tracked, for the animals that the tracks begin on."""
    tracked, result = positions(given), np.full(positions(given).shape, np.nan)
    for own in given.individuals.values():
        options = [{own[part]: i for part, i in parts.items() if part in own} for parts in labels.individuals.values()]
        pairs = min(options, key=lambda pairs: _rms(tracked[:50, list(pairs)], truth[:50, list(pairs.values())]))
        result[:, list(pairs)] = truth[: len(result), list(pairs.values())]
    return np.where(np.isnan(tracked), np.nan, result)


def _by_all(given: Recording) -> dict[str, Array]:
    methods: dict[str, Callable[[Array], Array]] = {
        "raw": lambda values: values,
        "median of 5": partial(filters.median, window=5),
        "median of 13": partial(filters.median, window=13),
        "Hampel": filters.hampel,
        "Butterworth": partial(filters.butterworth, fps=given.fps or 0),
        "clean": lambda _: _quietly(clean, given, extrapolate=True).mean,
        "clean --smooth": lambda _: _quietly(clean, given, extrapolate=True, smooth=True).mean,
    }
    return {name: positions(given, method(given.values)) for name, method in methods.items()}


def _quietly(verb: Callable[..., Estimate], *arguments: Any, **options: Any) -> Estimate:
    with warnings.catch_warnings(action="ignore", category=GpdmWarning):
        return verb(*arguments, **options)


def _distances(one: Array, other: Array) -> Array:
    return np.linalg.norm(one - other, axis=2)


def _rms(estimate: Array, truth: Array) -> float:
    """NaN if the estimate lacks a point that has a truth."""
    return float(np.sqrt(np.mean(_distances(estimate, truth)[~np.isnan(truth).any(2)] ** 2)))


def _scores(estimate: Estimate, truth: Array, hidden: Mask) -> Record:
    inside = (
        None if estimate.std is None else float((np.abs(estimate.mean - truth) <= Z_90 * estimate.std)[hidden].mean())
    )
    return {"distance": float(_distances(estimate.mean, truth)[hidden.any(2)].mean()), "coverage_90": inside}
