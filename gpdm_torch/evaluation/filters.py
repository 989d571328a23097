"""The filters that tracking tools offer, at their defaults. Gaps are bridged by straight lines first."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfiltfilt

from gpdm_torch.data.recording import Array


def bridged(values: Array) -> Array:
    frames, columns = np.arange(len(values)), values.reshape(len(values), -1).T
    lines = [np.interp(frames, frames[seen], own[seen]) if (seen := ~np.isnan(own)).any() else own for own in columns]
    return np.transpose(lines).reshape(values.shape)


def median(values: Array, window: int) -> Array:
    """DeepLabCut's window is 5 frames, and Anipose's 13."""
    return median_filter(bridged(values), window, mode="nearest", axes=0)


def hampel(values: Array, window: int = 7, sigmas: float = 2.0) -> Array:
    """The window's median replaces a value that is too many of the window's robust deviations off, as in Pose2Sim."""
    values = bridged(values)
    padded = np.pad(values, [(window // 2, window // 2)] + [(0, 0)] * (values.ndim - 1), "edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, window, axis=0)
    centre = np.median(windows, -1)
    deviation = 1.4826 * np.median(np.abs(windows - centre[..., None]), -1)
    return np.where(np.abs(values - centre) > sigmas * deviation, centre, values)


def butterworth(values: Array, fps: float, cut_off: float = 6.0) -> Array:
    """The gait lab's usual: second order, forwards and backwards, at 6 Hz."""
    return sosfiltfilt(butter(2, cut_off, fs=fps, output="sos"), bridged(values), axis=0)
