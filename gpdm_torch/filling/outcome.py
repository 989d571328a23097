"""What the screening and a model's estimate come to together."""

from dataclasses import replace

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
    given, sized = screening.given, []
    relabelled = screening.relabel(given.values.copy()) if screening.faults else given.values
    for fault in screening.faults:
        frames, channels = slice(fault.first, fault.last + 1), list(fault.channels)
        observed = (given.values if fault.kind == "swap" else relabelled)[frames, channels]
        size = _greatest(observed - estimate.mean[frames, channels], fault, given)
        if np.isnan(size):  # with no estimate, its greatest step will do
            around = relabelled[max(fault.first - 1, 0) : fault.last + 2, channels]
            size = _greatest(np.diff(around, axis=0), fault, given)
        sized.append(replace(fault, size=size))
    return tuple(sorted(sized, key=lambda fault: (fault.first, fault.channels)))


def _greatest(differences: Array, fault: Fault, recording: Recording) -> float:
    if fault.channels[0] in recording.angles:
        differences = (differences + 180) % 360 - 180
    by_name = differences.reshape(-1, len(fault.channels) // len(fault.names))
    return float(np.fmax.reduce(np.linalg.norm(by_name, axis=1), initial=np.nan))
