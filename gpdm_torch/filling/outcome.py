"""What the screening and a model's estimate come to together."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from gpdm_torch.data.faults import Fault
from gpdm_torch.data.gaps import runs
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.filling.screening import Screening
from gpdm_torch.models.estimate import Estimate


def as_labelled(screening: Screening, estimate: Estimate) -> None:
    """Make an estimate of the trusted recording one of the given: under its labels, and with all that it observed."""
    given, missing = screening.given.values, np.isnan(screening.given.values)
    np.copyto(screening.relabel(estimate.mean, back=True), given, where=~missing)
    if estimate.std is not None:
        screening.relabel(estimate.std, back=True)[~missing] = 0
        for swap in (fault for fault in screening.faults if fault.kind == "swap"):
            _widen(estimate.std, estimate.mean, missing, swap)


def _widen(std: Array, mean: Array, missing: np.ndarray, swap: Fault) -> None:
    """In a gap that touches a swap, a label may mean either point: half their squared distance joins the variance."""
    pairs = np.reshape(swap.channels, (len(swap.names) // 2, 2, -1))
    for own, partner in zip(pairs.ravel(), pairs[:, ::-1].ravel(), strict=True):
        gaps = runs(missing[:, own])
        for start, stop in gaps[(gaps[:, 1] >= swap.first) & (gaps[:, 0] <= swap.last + 1)]:
            apart = np.nan_to_num(mean[start:stop, own] - mean[start:stop, partner])
            std[start:stop, own] = np.hypot(std[start:stop, own], apart / 2**0.5)


def sized_faults(screening: Screening, estimate: Estimate) -> tuple[Fault, ...]:
    """In the order of time, each with its greatest distance from the estimate of the trusted recording."""
    given = screening.given
    relabelled = screening.relabel(given.values.copy()) if screening.faults else given.values
    sized = []
    for fault in screening.faults:
        cells = slice(fault.first, fault.last + 1), list(fault.channels)
        observed = (given.values if fault.kind == "swap" else relabelled)[cells]
        size = _greatest(observed - estimate.mean[cells], fault, given)
        sized.append(replace(fault, size=_greatest_step(relabelled, fault, given) if np.isnan(size) else size))
    return _in_order(sized)


def sized_doubts(screening: Screening) -> tuple[Fault, ...]:
    """In the order of time. A doubt that no estimate has measured gets the size of its greatest step."""
    given = screening.given
    relabelled = screening.relabel(given.values.copy()) if screening.doubts else given.values
    return _in_order(
        [
            replace(doubt, size=_greatest_step(relabelled, doubt, given)) if np.isnan(doubt.size) else doubt
            for doubt in screening.doubts
        ]
    )


def _in_order(faults: list[Fault]) -> tuple[Fault, ...]:
    """By their first frames, but a swap stays after the swaps of the same values that must be undone before it."""
    keys = [(fault.first, fault.channels) for fault in faults]
    swaps = [i for i, fault in enumerate(faults) if fault.kind == "swap"]
    for i, j in combinations(swaps, 2):
        overlap = faults[i].first <= faults[j].last and faults[j].first <= faults[i].last
        if overlap and set(faults[i].channels) & set(faults[j].channels):
            keys[j] = max(keys[i], keys[j])
    return tuple(faults[i] for i in sorted(range(len(faults)), key=keys.__getitem__))


def _greatest_step(values: Array, fault: Fault, recording: Recording) -> float:
    around = values[max(fault.first - 1, 0) : fault.last + 2, list(fault.channels)]
    return _greatest(np.diff(around, axis=0), fault, recording)


def _greatest(differences: Array, fault: Fault, recording: Recording) -> float:
    by_name = differences.reshape(-1, len(fault.channels) // len(fault.names))
    return float(np.fmax.reduce(distances(by_name, fault.channels, recording), initial=np.nan))


def distances(differences: Array, channels: tuple[int, ...], recording: Recording) -> Array:
    """The length of each row of differences in some channels. Angles differ by at most half a turn."""
    if channels[0] in recording.angles:
        differences = (differences + 180) % 360 - 180
    if channels[0] in recording.radians:
        differences = (differences + np.pi) % (2 * np.pi) - np.pi
    return np.linalg.norm(differences, axis=1)
