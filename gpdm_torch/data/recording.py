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
    """Channels that together give one orientation: three Euler angles in degrees, or a quaternion."""

    channels: tuple[int, ...]
    order: str = ""  # of Euler angles, as in SciPy: "ZXY" turns about moving axes, "xyz" about fixed ones


@dataclass(frozen=True, eq=False)
class Recording:
    """`values` is frames × channels, NaN where a value is missing."""

    values: Array = field(repr=False)
    channels: list[str]
    fps: float | None = None
    name: str = ""
    label: str = ""  # the action or style that it shows
    points: tuple[tuple[int, ...], ...] = field(default=(), repr=False)  # each marker's two or three channels
    angles: tuple[int, ...] = field(default=(), repr=False)  # channels in degrees, equal modulo 360
    skeleton: Skeleton | None = field(default=None, repr=False)
    source: Any = field(default=None, repr=False)  # what its format needs to write the rest of the file back
    units: str = ""  # of the markers' coordinates
    first_frame: int = 1
    rotations: tuple[Rotation, ...] = field(default=(), repr=False)
    passive: tuple[int, ...] = field(default=(), repr=False)  # channels that are no signals, such as ghost markers
    likelihood: Array | None = field(default=None, repr=False)  # frames × points: the tracker's score, or NaN
    labelled: NDArray[np.bool_] | None = field(default=None, repr=False)  # frames × points: placed by a person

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
        """What the names of some channels share: `LASI` for `LASI_x`, `LASI_y` and `LASI_z`."""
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
        """Some of the channels, no longer tied to a file."""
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
            rotations=tuple(Rotation(moved(r.channels), r.order) for r in self.rotations if whole(r.channels)),
            passive=moved(self.passive),
            source=None,
        )

    def with_points(self, kept: list[int]) -> "Recording":
        """The same channels, of which only some of `points` still count as markers."""
        return replace(
            self,
            points=tuple(self.points[i] for i in kept),
            likelihood=None if self.likelihood is None else self.likelihood[:, kept],
            labelled=None if self.labelled is None else self.labelled[:, kept],
        )

    def crop(self, frames: slice) -> "Recording":
        """A stretch of the frames, no longer tied to a file."""
        return replace(
            self,
            values=self.values[frames],
            first_frame=self.first_frame + frames.indices(len(self.values))[0],
            likelihood=None if self.likelihood is None else self.likelihood[frames],
            labelled=None if self.labelled is None else self.labelled[frames],
            source=None,
        )

    def with_values(self, values: ArrayLike) -> "Recording":
        """The same recording with other values, such as the filled ones."""
        new = np.array(values, dtype=np.float64)
        if new.ndim > 2:
            new = new.reshape(len(new), -1)
        if new.shape != self.values.shape:
            raise GpdmError(f"The new values have shape {new.shape}. Give the recording's, {self.values.shape}.")
        return replace(self, values=new)
