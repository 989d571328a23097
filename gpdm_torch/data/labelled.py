"""The numbers, names and clocks of pandas's and xarray's objects. Neither library is imported unless it is in use."""

import sys
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import product
from typing import Any

import numpy as np

from gpdm_torch.data.clocks.names import is_frame, time_column
from gpdm_torch.data.levels import joined_levels
from gpdm_torch.data.recording import Array
from gpdm_torch.errors import GpdmError


def is_table(value: Any) -> bool:
    """Whether it is a DataFrame or a Series."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def is_cube(value: Any) -> bool:
    """Whether it is xarray's Dataset or DataArray."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, xarray.Dataset | xarray.DataArray)


def as_seconds(stamps: Any) -> Array | None:
    """Dates or durations as seconds since the first, and None for anything else."""
    if getattr(getattr(stamps, "dtype", None), "tz", None):
        stamps = getattr(stamps, "dt", stamps).tz_convert(None)
    stamps = np.asarray(stamps)
    if stamps.dtype == object and stamps.size and all(isinstance(own, date | timedelta) for own in stamps.flat):
        return np.array([(own - stamps.flat[0]).total_seconds() for own in stamps.flat])
    if stamps.dtype.kind not in "mM" or np.isnat(stamps).all():
        return None
    return np.asarray((stamps - stamps[~np.isnat(stamps)][0]) / np.timedelta64(1, "s"))


@dataclass(frozen=True, eq=False)
class Columns:
    """A DataFrame, or a Series as its only column."""

    frame: Any
    names: list[str]  # of all the columns, with the levels of a MultiIndex joined
    numeric: list[int]  # the columns of numbers. The others hold text or dates
    values: Array  # rows × `numeric`, with NaN for whatever is missing or infinite

    @classmethod
    def of(cls, table: Any) -> "Columns":
        frame = table.to_frame() if table.ndim == 1 else table
        if frame.columns.nlevels > 1:
            names = joined_levels([["" if _is_unnamed(part) else str(part) for part in own] for own in frame.columns])
        else:
            names = list(map(str, frame.columns))
        if all(dtype.kind in "fiub" for dtype in frame.dtypes):
            numeric = list(range(len(names)))
            values = np.array(frame.astype("float64").to_numpy(na_value=np.nan), order="C")
        else:
            found = {i: _numbers(frame.iloc[:, i], name) for i, name in enumerate(names)}
            numeric = [i for i, column in found.items() if column is not None]
            values = np.array([found[i] for i in numeric]).reshape(len(numeric), len(frame)).T.copy()
        if not values.size:
            raise GpdmError("The table has no numbers. Give it a row for each frame and a column for each channel.")
        values[np.isinf(values)] = np.nan
        return cls(frame, names, numeric, values)

    def clock(self) -> Array | None:
        """The stamp of each row: from an index of times, a column of times or frames, or an index of row numbers."""
        index = self.frame.index
        if (seconds := as_seconds(index)) is not None or index.dtype.kind == "f":
            return np.asarray(index, np.float64) if seconds is None else seconds
        for i in set(range(len(self.names))) - set(self.numeric):
            if (seconds := as_seconds(self.frame.iloc[:, i])) is not None:
                return seconds
        names = [self.names[i] for i in self.numeric]
        for column in (next((i for i, name in enumerate(names) if is_frame(name)), None), time_column(names)):
            if column is not None:
                return self.values[:, column]
        return np.asarray(index, np.float64) if index.dtype.kind in "iu" and index.is_monotonic_increasing else None


@dataclass(frozen=True, eq=False)
class Cube:
    """A DataArray with time as its first dimension, or the `position` of a Dataset such as movement's."""

    given: Any
    array: Any

    @classmethod
    def of(cls, given: Any) -> "Cube":
        array = given
        if hasattr(given, "data_vars"):
            if "position" not in given and len(given.data_vars) != 1:
                held = ", ".join(map(str, given.data_vars)) or "nothing"
                raise GpdmError(f"The Dataset has no position, but {held}. Pass the variable that is to be filled.")
            array = given["position" if "position" in given else next(iter(given.data_vars))]
        if not array.size or not array.ndim or array.dtype.kind not in "fiub":
            raise GpdmError(f"The array holds {array.dtype} in the shape {array.shape}. Give real numbers over time.")
        time = next((dim for dim in array.dims if str(dim).lower() in ("time", "frame", "frames")), array.dims[0])
        return cls(given, array.transpose(time, ...))

    def values(self) -> Array:
        """Frames × channels, with NaN for an infinity."""
        values = np.array(self.array.values, np.float64, order="C").reshape(len(self.array), -1)
        values[np.isinf(values)] = np.nan
        return values

    def clock(self) -> Array | None:
        stamps = self.array[self.array.dims[0]].values
        return np.asarray(stamps, np.float64) if stamps.dtype.kind in "fiu" else as_seconds(stamps)

    @property
    def fps(self) -> float | None:
        fps = self.given.attrs.get("fps")
        return float(fps) if isinstance(fps, int | float | np.number) and fps > 0 else None

    @property
    def space(self) -> Any:
        """The dimension of the coordinates, if there is one."""
        dims = [dim for dim in self.array.dims[1:] if self.array.sizes[dim] in (2, 3)]
        named = [dim for dim in dims if dim == "space" or _labels(self.array, dim)[:2] == ["x", "y"]]
        last = self.array.dims[-1]
        unlabelled = [last] if self.array.ndim > 2 and last in dims and last not in self.array.coords else []
        return next(iter(named + unlabelled), None)

    @property
    def points(self) -> tuple[tuple[int, ...], ...]:
        if self.space is None:
            return ()
        channels = np.arange(self.array.size // len(self.array)).reshape(self.array.shape[1:])
        by_point = np.moveaxis(channels, self.array.dims.index(self.space) - 1, -1)
        return tuple(map(tuple, by_point.reshape(-1, by_point.shape[-1]).tolist()))

    @property
    def names(self) -> list[str]:
        """Such as `mouse1:nose_x`. A lone individual's name is left out."""
        dims = self.array.dims[1:]
        space = self.space
        who = next((dim for dim in dims if str(dim).lower().startswith(("individual", "animal", "subject"))), None)
        names = []
        for labels in product(*(_labels(self.array, dim, dim == space) for dim in dims)):
            own = dict(zip(dims, labels, strict=True))
            owner = f"{own[who]}:" if who and self.array.sizes[who] > 1 else ""
            parts = [own[dim] for dim in dims if dim not in (who, space)] or [str(self.array.name or "point")]
            names.append(owner + "_".join(parts + ([own[space]] if space else [])))
        return names

    def likelihood(self) -> Array | None:
        """Frames × points, from the Dataset's `confidence`."""
        if self.space is None or "confidence" not in getattr(self.given, "data_vars", ()):
            return None
        points = self.array.isel({self.space: 0}, drop=True)
        if not set(self.given["confidence"].dims) <= set(points.dims):
            return None
        scores = self.given["confidence"].broadcast_like(points).transpose(*points.dims).values
        return None if np.isnan(scores).all() else np.array(scores, np.float64).reshape(len(points), -1)


def _labels(array: Any, dim: Any, is_space: bool = False) -> list[str]:
    if is_space and dim not in array.coords:
        return list("xyz"[: array.sizes[dim]])
    return list(map(str, array[dim].values.tolist()))


def _is_unnamed(label: Any) -> bool:
    return label is None or label != label or str(label).startswith("Unnamed: ")


def _numbers(column: Any, name: str) -> Array | None:
    """None for a column of labels or dates. A spreadsheet's error, such as #DIV/0!, is missing."""
    import pandas as pd

    if column.dtype.kind in "mM":
        return None
    if column.dtype.kind == "c":
        raise GpdmError(f"The column {name!r} holds complex numbers. Give real ones.")
    if column.dtype.kind not in "fiub":
        cells = column.astype(object)
        column = pd.to_numeric(cells, errors="coerce")
        words = cells[column.isna().to_numpy() & cells.notna().to_numpy()].astype(str).str.strip()
        words = words[(words != "") & ~words.str.startswith("#") & (words.str.lower() != "nan")]
        if len(words) and len(words) >= column.count():
            return None
        if len(words):
            raise GpdmError(
                f"In row {words.index[0]}, the column {name!r} holds {words.iloc[0][:40]!r} among its numbers. "
                "Correct it, or make it NaN."
            )
    return np.asarray(column.astype("float64").to_numpy(na_value=np.nan))
