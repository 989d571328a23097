"""Parquet tables, through pyarrow. Columns that are no signals keep their values and their types."""

import ast
import io
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpdm_torch.data.formats.limits import MAX_BYTES, check_size
from gpdm_torch.data.formats.markers import unique
from gpdm_torch.data.formats.source import Edit, damage_to, with_source
from gpdm_torch.data.formats.tables.arrangement import Arrangement, Table, arrange, index_title
from gpdm_torch.data.formats.tables.new_rows import NewRows, find_new_rows
from gpdm_torch.data.formats.tables.plain import clock_columns
from gpdm_torch.data.levels import joined_levels
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError, needing_extra

_SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def _pyarrow() -> Any:
    with needing_extra("parquet", "A .parquet file"):
        import pyarrow.compute
        import pyarrow.parquet
    return pyarrow


def parse_parquet(content: bytes) -> Recording:
    pa = _pyarrow()
    with damage_to("Parquet"):
        file = pa.parquet.ParquetFile(io.BytesIO(content))
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        check_size(max(file.metadata.num_rows, sum(group.num_rows for group in groups)), file.metadata.num_columns)
        if (size := sum(group.total_byte_size for group in groups)) > MAX_BYTES:
            raise GpdmError(f"It unpacks to {size:,} bytes, over the limit of {MAX_BYTES:,}. Split the recording.")
        stored = file.read(use_threads=False)
        if not stored.num_rows or not stored.num_columns:
            raise GpdmError("The table is empty. Export it again.")
        stored.validate(full=True)
        table = _as_table(stored)
        codec = groups[0].column(0).compression.replace("UNCOMPRESSED", "NONE")
    found = arrange(table)
    return with_source(found.recording, "Parquet table", _Stored(content, stored, table, found, codec))


def compose_parquet(recording: Recording) -> bytes:
    """Columns for the frame and the time, then the channels."""
    pa = _pyarrow()
    clocks = clock_columns(recording)
    columns = [*map(pa.array, clocks.values()), *(pa.array(own, from_pandas=True) for own in recording.values.T)]
    return _saved(pa.table(columns, unique([*clocks, *recording.channels])), "SNAPPY")


@dataclass(frozen=True, eq=False)
class _Stored:
    content: bytes
    stored: Any
    table: Table
    found: Arrangement
    codec: str

    def __call__(self, edit: Edit) -> bytes:
        if not edit.changed.any():
            return self.content
        found = self.found
        touched = np.asarray(edit.changed.reshape(len(edit.changed), -1, len(found.columns)).any(axis=2))
        new = find_new_rows(touched, found.offsets, found.owners)
        columns = [self._extended(i, new) for i in range(self.stored.num_columns)]

        count = self.stored.num_rows
        rows = np.concatenate([found.rows, count + np.arange(len(new.frames))])
        frames = np.concatenate([found.offsets, new.frames])
        starts = np.concatenate([found.owners, new.owners]) * len(found.columns)
        for k, column in enumerate(found.columns):
            changed = edit.changed[frames, starts + k]
            columns[column] = _with_values(columns[column], rows[changed], edit.values[frames, starts + k][changed])
        for point, column in found.marks.items():
            estimated = np.asarray(edit.marked[:, point].any(axis=1) & ~np.isnan(edit.values[:, point]).any(axis=1))
            own = rows[(starts == point[0] - point[0] % len(found.columns)) & estimated[frames]]
            own = own[own < count]
            old = self.table.numbers[own, column]
            own = own[(old > edit.likelihood) | (old < edit.cutoff)]  # a likelihood is not made up
            mark = edit.likelihood_as(f"f{max(columns[column].type.bit_width // 8, 2)}")
            columns[column] = _with_values(columns[column], own, np.full(len(own), mark))

        order = np.insert(np.arange(count), np.append(found.rows, count)[new.before], rows[len(found.rows) :])
        return _saved(self._with_columns(columns).take(order), self.codec)

    def _extended(self, i: int, new: NewRows) -> Any:
        """A column, followed by its cells in the new rows: a clock's stamps, an owner's label, or nothing."""
        pa = _pyarrow()
        found = self.found
        column = self.stored.column(i)
        if i in found.ticks and len(new.frames):
            more = self._stamps(i, new)
        elif i in found.carried:
            more = column.take(found.rows[np.unique(found.owners, return_index=True)[1][new.owners]]).combine_chunks()
        else:
            more = pa.nulls(len(new.frames), column.type)
        return pa.chunked_array([*column.cast(more.type).chunks, more])

    def _stamps(self, i: int, new: NewRows) -> Any:
        pa = _pyarrow()
        column = self.stored.column(i)
        clock = self.found.ticks[i]
        stamps, earlier = new.stamps(clock, self.found.offsets)
        rows = self.found.rows[earlier]
        if pa.types.is_temporal(column.type):
            counts = _counts(column).take(rows).to_numpy()
            counts = counts + np.round((stamps - clock[earlier]) / _seconds_in(column.type)).astype(counts.dtype)
            return pa.array(counts).cast(column.type)
        if speller := self.found.clocks.spellers.get(i):
            return pa.array(list(map(speller, stamps.tolist(), rows.tolist()))).cast(column.type)
        return pa.array(stamps.round() if pa.types.is_integer(column.type) else stamps).cast(column.type)

    def _with_columns(self, columns: list[Any]) -> Any:
        """Under the old schema, but for the columns of whole numbers that have gained fractions or blanks."""
        pa = _pyarrow()
        schema = self.stored.schema
        facts = schema.pandas_metadata or {}
        for i, (field, column) in enumerate(zip(self.stored.schema, columns, strict=True)):
            schema = schema.set(i, field.with_type(column.type).with_nullable(field.nullable or column.null_count > 0))
            for fact in facts.get("columns", ()) if column.type != field.type else ():
                if fact.get("field_name") == field.name:
                    fact |= {"pandas_type": "float64", "numpy_type": "float64"}
        if facts:
            schema = schema.with_metadata(schema.metadata | {b"pandas": json.dumps(facts)})
        return pa.table(columns, schema=schema)


def _as_table(stored: Any) -> Table:
    pa = _pyarrow()
    facts = stored.schema.pandas_metadata or {}
    indices = [name for name in facts.get("index_columns", ()) if isinstance(name, str)]
    names = _names(stored.column_names) if len(facts.get("column_indexes", ())) > 1 else list(stored.column_names)
    numbers = np.full(stored.shape, np.nan)
    units = [""] * len(names)
    texts = set()
    for i, column in enumerate(stored.columns):
        kind = column.type
        if pa.types.is_temporal(kind) and column.null_count < len(column):
            counts = _counts(column)
            since = pa.compute.subtract(counts, pa.compute.min(counts))
            numbers[:, i] = since.cast(pa.float64(), safe=False).to_numpy() * _seconds_in(kind)
            names[i] = "timestamp"
            units[i] = "s"
        elif pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
            numbers[:, i] = column.cast(pa.float64(), safe=False).to_numpy()
            names[i] = index_title(names[i], numbers[:, i]) if [names[i]] == indices else names[i]
        else:
            texts.add(i)
    numbers[np.isinf(numbers)] = np.nan

    def cells(i: int) -> list[str]:
        return ["" if cell is None else str(cell) for cell in stored.column(i).to_pylist()]

    return Table(names, numbers, texts, cells, range(stored.num_rows), units=units)


def _names(fields: list[str]) -> list[str]:
    """pandas stores the labels of a MultiIndex as the text of their tuples."""
    labels: list[Any] = [[name] for name in fields]
    for i, name in enumerate(fields):
        with suppress(ValueError, SyntaxError):
            labels[i] = list(map(str, ast.literal_eval(name))) if name.startswith("(") else labels[i]
    return joined_levels(labels)


def _counts(column: Any) -> Any:
    """Dates and times as the whole numbers that they are stored as."""
    return column.cast(_pyarrow().type_for_alias(f"int{column.type.bit_width}"))


def _seconds_in(kind: Any) -> float:
    return _SECONDS[kind.unit] if hasattr(kind, "unit") else 86_400 if kind.bit_width == 32 else 1e-3


def _with_values(column: Any, rows: Any, values: Array) -> Any:
    """The column keeps its type, unless that cannot hold the values."""
    pa = _pyarrow()
    if not len(rows):
        return column
    fits = pa.types.is_floating(column.type) or (pa.types.is_integer(column.type) and not (values % 1 > 0).any())
    wide = column.cast(pa.float64(), safe=False)
    changed = np.zeros(len(column), bool)
    changed[rows] = True
    new = pa.array(values[np.argsort(rows)], from_pandas=True)
    wide = pa.compute.replace_with_mask(wide.combine_chunks(), changed, new)
    with suppress(pa.ArrowInvalid):
        return wide.cast(column.type) if fits else wide
    return wide


def _saved(table: Any, codec: str) -> bytes:
    file = io.BytesIO()
    _pyarrow().parquet.write_table(table, file, compression="LZ4" if codec.startswith("LZ4") else codec)
    return file.getvalue()
