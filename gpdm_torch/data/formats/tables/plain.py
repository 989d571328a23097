"""Plain tables: a column a channel, and a row for each frame or for each of its points or animals."""

import csv
import io
import re
from dataclasses import replace

import numpy as np

from gpdm_torch.data.formats.applying import apply_cutoff
from gpdm_torch.data.formats.keypoints import say_untracked, unscored
from gpdm_torch.data.formats.markers import unique
from gpdm_torch.data.formats.names import describe
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.source import Edit, with_source
from gpdm_torch.data.formats.tables import long
from gpdm_torch.data.formats.tables.clocks import Clocks, is_row_index, time_column
from gpdm_torch.data.formats.tables.grid import Grid, check_widths
from gpdm_torch.data.formats.tables.header import find_header
from gpdm_torch.data.formats.tables.sheet import Sheet, as_text, trimmed
from gpdm_torch.data.formats.text import number, spelt
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError, warn

_DRESSED_NUMBER = re.compile(r"[-+(−$€£]*\d[\d.,'’\s]*([eE][-+]?\d+)?\s?(%|°|-|\)|[mck]?m|m?s|deg|rad|N|V)?")
_DATE = re.compile(r"\d\d?\.\d\d?\.\d{4}")


def parse_plain(sheet: Sheet, options: Options | None = None) -> Recording:
    names, start = find_header(sheet)
    rows = list(sheet.rows(start))
    if not rows:
        raise GpdmError(f"The file ends at line {len(sheet.lines)}, before any frame. Copy or export it again.")
    width, headed = len(names) or len(sheet.cells(rows[0])), bool(names)
    check_widths(sheet, rows, len(trimmed(names)) or width, width)
    names = names or [""] * width
    table, words = sheet.numbers(rows, range(width))
    titled = {i for i, name in enumerate(names) if long.may_name_owners(name) and not (table[:, i] % 1 > 0).any()}
    texts = _text_columns(sheet, table, words, titled)
    labels = sheet.columns(rows, sorted(texts | titled))
    clocks = Clocks.find(names, table, texts, headed)
    owners = long.find_owners(names, labels, clocks.leading(table))
    unused = {i for i in range(width) if np.isnan(table[:, i]).all() and not names[i] and (headed or i == width - 1)}
    naming = {*texts, *(i for i in titled if long.is_track(names[i]))}
    if owners:
        naming |= {*owners.columns, *(i for i in titled if _same_within(labels[i], owners))}
    serial = {*(titled if owners else ()), *([0] if headed and is_row_index(names[0]) else [])}
    unused |= {i for i in serial if _numbers_the_rows(table[:, i])}
    columns = sorted(set(range(width)) - {*clocks.columns, *naming, *unused})
    if not columns:
        raise GpdmError(
            f"From line {rows[0] + 1} on, no column holds a signal. Give a table with a row for each frame."
        )

    titles = [names[i] or f"channel {k + 1}" for k, i in enumerate(columns)]
    if owners:
        grid, table = _long_grid(sheet, rows, table, columns, clocks, owners)
        bare = len(titles) == 1 and owners.prefixes[0].endswith("_")  # the only column is called value, or the like
        titles = [prefix[:-1] if bare else prefix + title for prefix in owners.prefixes for title in titles]
    else:
        if not clocks.columns and not texts:
            rows, table = _with_empty_rows(sheet, start, rows, table)
        grid = Grid(sheet, rows, clocks.offsets(table, rows), columns, clocks.ticks(table))
    grid.carried = [i for i in naming if i in labels and _same_within(labels[i], owners)]
    fps, first = clocks.rate(table, grid.offsets), clocks.first_frame(table)
    recording = Recording(grid.spread(table[:, columns]), unique(titles), fps, first_frame=first)
    return apply_cutoff(_tied(recording, grid, [names[i].lower() for i in columns], long=owners is not None), options)


def _tied(recording: Recording, grid: Grid, titles: list[str], long: bool) -> Recording:
    """Described by its names, and tied to its file."""
    recording, channels = describe(recording, fill_loads=True)
    if channels:
        likelihood = np.full((len(recording.values), len(recording.points)), np.nan)
        likelihood[:, list(channels)] = recording.values[:, list(channels.values())]
        recording = replace(recording, likelihood=likelihood)
        grid.marks = {recording.points[k]: grid.columns[i % len(titles)] for k, i in channels.items()}
    zeros = [rotation.channels for rotation in recording.rotations]
    if "instance.score" not in titles or not channels:
        grid.mark = _sparing_mark
        return with_source(recording, "long table" if long else "table", grid, zeros)
    scores = recording.values[:, titles.index("instance.score") :: len(titles)]
    return with_source(replace(recording, labelled=unscored(recording, scores), units="px"), "SLEAP CSV", grid)


def _sparing_mark(cell: str, edit: Edit) -> float | None:
    """A likelihood is not made up. It falls to an estimate's, and rises only to pass the cutoff."""
    old = number(cell.replace(",", "."))
    return edit.likelihood if old is not None and (old > edit.likelihood or old < edit.cutoff) else None


def _long_grid(
    sheet: Sheet, rows: list[int], table: Array, columns: list[int], clocks: Clocks, owners: long.Owners
) -> tuple[Grid, Array]:
    tracked = owners.of_rows >= 0
    say_untracked(int((~tracked).sum()))
    rows, table, of_rows = np.array(rows)[tracked].tolist(), table[tracked], owners.of_rows[tracked]
    clock, turns = clocks.leading(table), long.turns(of_rows)
    if clock is not None and np.isnan(clock).any():
        raise GpdmError(f"Line {rows[int(np.isnan(clock).argmax())] + 1} has no frame or time. Give it one.")
    in_step = len(set(np.bincount(of_rows))) == 1
    if clock is None and not in_step:
        raise GpdmError(
            f"From line {rows[0] + 1} on, the points or animals have different numbers of rows, and nothing says "
            "which belong to one frame. Add a column called frame."
        )
    stamped_apart = clocks.frame is None and in_step and (np.diff(turns) >= 0).all() and turns.any()
    if clock is None or (stamped_apart and (np.diff(clock) > 0).all()):
        clock = turns.astype(np.float64)
    _, firsts, ticks = np.unique(clock, return_index=True, return_inverse=True)
    offsets = clocks.offsets(table[firsts], [rows[i] for i in firsts])[ticks]
    long.check_once_a_frame(owners, of_rows, offsets, rows)
    return Grid(sheet, rows, offsets, columns, clocks.ticks(table), owners=of_rows), table


def _numbers_the_rows(column: Array) -> bool:
    """As pandas's index does, also after rows were dropped or sorted. Rows that filling has added are blank."""
    numbers = column[~np.isnan(column)]
    return 0 < len(numbers) == len(np.unique(numbers)) and not (numbers % 1).any()


def _same_within(cells: list[str], owners: long.Owners | None) -> bool:
    if owners is None:
        return len(set(cells)) == 1
    return len({pair for pair in zip(owners.of_rows.tolist(), cells, strict=True) if pair[0] >= 0}) == len(owners.keys)


def _text_columns(sheet: Sheet, table: Array, words: dict[int, int], titled: set[int]) -> set[int]:
    """Those of labels and dates. Among numbers a word is a fault, unless they are all names."""
    for column, row in sorted(words.items(), key=lambda item: item[1]):
        cell = sheet.cells(row)[column]
        if column in titled:
            continue
        if not np.isnan(table[:, column]).all() or (_DRESSED_NUMBER.fullmatch(cell) and not _DATE.match(cell)):
            raise sheet.not_a_number(row, column)
    return set(words)


def _with_empty_rows(sheet: Sheet, start: int, rows: list[int], table: Array) -> tuple[list[int], Array]:
    """With no clock to tell, a row of empty cells before the last value is a frame, and a blank line is not."""
    width = table.shape[1]
    empty = [row for row in range(start, rows[-1]) if sheet.lines[row] and sheet.is_empty(row)]
    empty = [row for row in empty if len(sheet.cells(row)) >= width]
    if empty:
        warn(
            f"Empty rows, the first at line {empty[0] + 1}, are read as frames in which all is missing. "
            "If they are not, delete them or add a frame column."
        )
    order = np.argsort(rows + empty)
    return sorted(rows + empty), np.vstack([table, np.full((len(empty), width), np.nan)])[order]


def compose_table(recording: Recording, delimiter: str) -> bytes:
    """Columns for the frame and the time, then the channels. A missing value is blank."""
    fps, names = recording.fps, [as_text(name) for name in recording.channels]
    timed = bool(fps) or time_column(["frame", *names]) is not None  # or that channel would pass for the time
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator="\n").writerow(["frame", *["time (s)"] * timed, *names])
    for i, values in enumerate(recording.values):
        clocks = [str(recording.first_frame + i), *[str(round(i / fps, 9)) if fps else ""] * timed]
        file.write(delimiter.join([*clocks, *(spelt(value, "") for value in values.tolist())]) + "\n")
    return file.getvalue().encode()
