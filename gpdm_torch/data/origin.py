"""The labels that a sequence came with, kept so that an estimate can be given back in them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpdm_torch.data.labelled import Columns, Cube
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import needing_extra


@dataclass(frozen=True, eq=False)
class Origin:
    """That of an array or a recording, which has at most names for its channels and a clock."""

    channels: Sequence[str] = ()
    index: Any = None  # the time or the number of each frame
    clock: str = "frame"  # the name of that

    @classmethod
    def of_recording(cls, recording: Recording) -> "Origin":
        frames = np.arange(len(recording.values))
        if recording.times is None and not recording.fps:
            return cls(list(recording.channels), recording.first_frame + frames)
        times = frames / (recording.fps or 1) if recording.times is None else recording.times
        return cls(list(recording.channels), times, "time")

    def to_pandas(self, values: Array) -> Any:
        with needing_extra("pandas", "to_pandas"):
            import pandas as pd
        index = pd.Index(np.arange(len(values)) if self.index is None else self.index, name=self.clock)
        return pd.DataFrame(values.reshape(len(values), -1), index, list(self.channels) or None, copy=True)

    def to_xarray(self, values: Array) -> Any:
        with needing_extra("xarray", "to_xarray"):
            import xarray as xr
        coords = {} if self.index is None else {self.clock: self.index}
        if values.ndim > 2:
            dims = [self.clock, *["individuals", "keypoints", "space"][4 - values.ndim :]]
            return xr.DataArray(values.copy(), coords, dims)
        coords |= {"channel": list(self.channels)} if self.channels and values.ndim == 2 else {}
        return xr.DataArray(values.copy(), coords, [self.clock, "channel"][: values.ndim])

    def following(self, frames: int) -> "Origin":
        """That of a forecast of so many frames."""
        return replace(self, index=_continued(self.index, frames))


@dataclass(frozen=True, eq=False)
class TableOrigin(Origin):
    """That of a DataFrame or a Series."""

    columns: Any = None
    numeric: Sequence[int] = ()  # the columns that the values have
    dtypes: Sequence[Any] = ()
    fixed: Any = None  # the columns that come back as they were, by their places: text, dates and clocks
    is_series: bool = False
    name: Any = None  # of a Series

    @classmethod
    def of(cls, table: Any, columns: Columns, clocks: Sequence[int] = ()) -> "TableOrigin":
        frame = columns.frame
        fixed = sorted({*clocks, *range(frame.shape[1])} - set(columns.numeric).difference(clocks))
        return cls(
            [columns.names[i] for i in columns.numeric],
            frame.index,
            str(frame.index.name or "time"),
            frame.columns,
            columns.numeric,
            list(frame.dtypes),
            frame.iloc[:, fixed].set_axis(fixed, axis=1).reset_index(drop=True).copy(),
            table.ndim == 1,
            table.name if table.ndim == 1 else None,
        )

    def to_pandas(self, values: Array) -> Any:
        import pandas as pd

        frame = pd.DataFrame(values.reshape(len(values), -1), columns=self.numeric, copy=True)
        for i in (i for i in self.numeric if self.dtypes[i].kind in "iub" and not (frame[i] % 1 > 0).any()):
            with suppress(ValueError, TypeError):  # a gap that is left needs NaN
                if frame[i].notna().all() or not isinstance(self.dtypes[i], np.dtype):
                    frame[i] = frame[i].astype(self.dtypes[i])
        if self.fixed is not None:
            frame = pd.concat([frame.drop(columns=self.fixed.columns, errors="ignore"), self.fixed], axis=1)
        frame = frame.sort_index(axis=1)
        frame.columns = self.columns[frame.columns.astype(int)]
        frame.index = frame.index if self.index is None else self.index
        return frame.iloc[:, 0].rename(self.name) if self.is_series else frame

    def following(self, frames: int) -> Origin:
        return replace(self, index=_continued(self.index, frames), fixed=None)


@dataclass(frozen=True, eq=False)
class CubeOrigin(Origin):
    """That of a DataArray or a Dataset."""

    cube: Any = None

    @classmethod
    def of(cls, cube: Cube) -> "CubeOrigin":
        time = cube.array.dims[0]
        return cls(cube.names, cube.array[time].values, str(time), cube)

    def to_xarray(self, values: Array) -> Any:
        given = self.cube.given
        array = self.cube.array.copy(data=values.reshape(self.cube.array.shape).copy())
        if not hasattr(given, "data_vars"):
            return array.transpose(*given.dims)
        return given.copy(deep=True).assign({array.name: array.transpose(*given[array.name].dims)})

    def following(self, frames: int) -> Origin:
        index = _continued(self.index, frames)
        index = np.arange(frames) if index is None else index
        later = self.cube.given.isel({self.clock: np.zeros(frames, int)}).assign_coords({self.clock: index})
        if hasattr(later, "data_vars"):  # nothing else is known of those frames
            later = later[[self.cube.array.name]]
        return CubeOrigin.of(Cube.of(later))


def _continued(index: Any, frames: int) -> Any:
    """The times that follow an index at its usual step, or None if it is no clock."""
    if index is None or len(index) < 2 or index.dtype.kind not in "fiumM":
        return None
    steps = index[1:] - index[:-1]
    step = steps[np.argsort(np.asarray(steps))[len(steps) // 2]]
    return index[np.full(frames, -1)] + step * np.arange(1, frames + 1)
