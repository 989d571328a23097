"""A multichannel time series, with what its file said about it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpdm_torch.data.skeleton import Skeleton
from gpdm_torch.errors import GpdmError

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Rotation:
    """Channels that together give one orientation. Their number and `order` say in which form.

    Three channels with an `order` are Euler angles, and three without are a rotation vector: the axis, scaled by the
    angle in radians. Four are a quaternion, and nine a matrix. Euler angles are in degrees, unless they are among the
    recording's `radians`.
    """

    channels: tuple[int, ...]
    order: str = ""  # of Euler angles, as in SciPy: "ZXY" turns about moving axes, "xyz" about fixed ones

    @property
    def form(self) -> str:
        """One of "euler", "vector", "quaternion" and "matrix"."""
        return "euler" if self.order else {3: "vector", 4: "quaternion", 9: "matrix"}[len(self.channels)]


@dataclass(frozen=True, eq=False)
class Recording:
    """A time series of several channels, with what its file said about it. `read` returns one.

    Attributes:
        values: Frames × channels, with NaN where a value is missing.
        channels: The name of each channel.
        fps: Frames per second, or None if the rate is unknown. With uneven `times` it is their mean rate.
        name: Usually the file's name, without its suffix.
        label: The action or style that the recording shows.
        points: The two or three channels of each marker or keypoint.
        angles: The channels that are angles in degrees, and so are equal modulo 360.
        skeleton: The skeleton of an AMC file's motion.
        source: What `write` needs to keep the rest of the file as it was.
        units: The units of the markers' coordinates.
        first_frame: The number that the file gives to the first frame.
        rotations: The groups of channels that each give one orientation.
        passive: The channels that are no signals, such as unlabelled markers. They are never filled.
        likelihood: Frames × points: the tracker's score, or NaN.
        labelled: Frames × points: whether a person placed the point.
        times: The time of each frame in seconds, or None if the frames are evenly spaced.
        radians: The channels that are angles in radians, and so are equal modulo 2π.
        categories: The channels of labels, such as a trial's number, which have no values in between.
    """

    values: Array = field(repr=False)
    channels: list[str]
    fps: float | None = None
    name: str = ""
    label: str = ""
    points: tuple[tuple[int, ...], ...] = field(default=(), repr=False)
    angles: tuple[int, ...] = field(default=(), repr=False)
    skeleton: Skeleton | None = field(default=None, repr=False)
    source: Any = field(default=None, repr=False)
    units: str = ""
    first_frame: int = 1
    rotations: tuple[Rotation, ...] = field(default=(), repr=False)
    passive: tuple[int, ...] = field(default=(), repr=False)
    likelihood: Array | None = field(default=None, repr=False)
    labelled: NDArray[np.bool_] | None = field(default=None, repr=False)
    times: Array | None = field(default=None, repr=False)
    radians: tuple[int, ...] = field(default=(), repr=False)
    categories: tuple[int, ...] = field(default=(), repr=False)

    @property
    def signals(self) -> list[int]:
        """The channels to learn from and to fill."""
        return sorted(set(range(len(self.channels))) - set(self.passive))

    @property
    def markers(self) -> list[str]:
        """The name of each of `points`."""
        return [self.name_of(point) for point in self.points]

    @property
    def individuals(self) -> dict[str, dict[str, int]]:
        """Each animal's or subject's body parts, with their places in `points`, from names such as `mouse1:nose`."""
        found: dict[str, dict[str, int]] = {}
        for i, name in enumerate(self.markers):
            individual, _, part = name.rpartition(":")
            found.setdefault(individual, {})[part] = i
        return found

    @property
    def locked(self) -> NDArray[np.bool_]:
        """Frames × channels: True for the values of a person's labels, which nothing may change."""
        locked = np.zeros(self.values.shape, bool)
        if self.labelled is not None:
            for point, frames in zip(self.points, self.labelled.T, strict=True):
                locked[:, point] = frames[:, None]
        return locked

    def name_of(self, channels: Sequence[int]) -> str:
        """Find what the names of some channels share.

        Args:
            channels: The channels' numbers.

        Returns:
            The shared part, such as `LASI` for `LASI_x`, `LASI_y` and `LASI_z`.
        """
        names = [str(self.channels[i]) for i in channels]
        shared = next((i for i, letters in enumerate(zip(*names, strict=False)) if len(set(letters)) > 1), None)
        if shared is None:
            return names[0]
        ends = {re.sub(r" ?[(\[].*[)\]]$", "", name[shared + 1 :]) for name in names}  # without a unit
        start, end = re.sub(r"[ _.:-]$", "", names[0][:shared]), ends.pop() if len(ends) == 1 else ""
        if re.fullmatch(r"position|rotation", end, re.IGNORECASE) or not (start or re.search(r"[^\W\d_]", end)):
            end = ""
        return (start + end if start else end.lstrip(" _.:-")) or names[0]

    def select(self, kept: Sequence[int]) -> "Recording":
        """Keep some of the channels.

        Args:
            kept: The channels' numbers, in their new order.

        Returns:
            A recording that is no longer tied to a file.
        """
        position = {int(old): new for new, old in enumerate(kept)}

        def moved(channels: Sequence[int]) -> tuple[int, ...]:
            return tuple(position[i] for i in channels if i in position)

        def whole(channels: Sequence[int]) -> bool:
            return all(i in position for i in channels)

        narrowed = self.with_points([i for i, point in enumerate(self.points) if whole(point)])
        return replace(
            narrowed,
            values=self.values[:, list(kept)],
            channels=[self.channels[i] for i in kept],
            points=tuple(map(moved, narrowed.points)),
            angles=moved(self.angles),
            radians=moved(self.radians),
            categories=moved(self.categories),
            rotations=tuple(Rotation(moved(r.channels), r.order) for r in self.rotations if whole(r.channels)),
            passive=moved(self.passive),
            source=None,
        )

    def with_points(self, kept: list[int]) -> "Recording":
        """Let only some of `points` count as markers.

        Args:
            kept: Their places in `points`.

        Returns:
            A recording of the same channels.
        """
        return replace(
            self,
            points=tuple(self.points[i] for i in kept),
            likelihood=None if self.likelihood is None else self.likelihood[:, kept],
            labelled=None if self.labelled is None else self.labelled[:, kept],
        )

    def crop(self, frames: slice) -> "Recording":
        """Keep a stretch of the frames.

        Args:
            frames: The stretch, counted from 0.

        Returns:
            A recording that is no longer tied to a file.
        """
        return replace(
            self,
            values=self.values[frames],
            first_frame=self.first_frame + frames.indices(len(self.values))[0],
            likelihood=None if self.likelihood is None else self.likelihood[frames],
            labelled=None if self.labelled is None else self.labelled[frames],
            times=None if self.times is None else self.times[frames],
            source=None,
        )

    def with_values(self, values: ArrayLike) -> "Recording":
        """Give the recording other values, such as the filled ones.

        Args:
            values: Frames × channels, or frames × markers × coordinates.

        Returns:
            A recording that is still tied to its file, so that `write` changes nothing else in it.

        Raises:
            GpdmError: If the number of frames or channels differs.
        """
        new = np.array(values, dtype=np.float64)
        if new.ndim > 2:
            new = new.reshape(len(new), -1)
        if new.shape != self.values.shape:
            raise GpdmError(f"The new values have shape {new.shape}. Give the recording's, {self.values.shape}.")
        return replace(self, values=new)
