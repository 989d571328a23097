"""The `frames` layout of sleap-io, in which `inst0`, `inst1`, … are slots that hold a different animal at times.

It is read as the long table that has a row for each slot in use.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpdm_torch.data.formats.source import Edit
from gpdm_torch.data.formats.tables.grid import Grid, check_widths, strict_numbers
from gpdm_torch.data.formats.tables.plain import parse_plain
from gpdm_torch.data.formats.tables.sheet import Sheet
from gpdm_torch.data.formats.text import Text, line_end
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError

_SLOT = re.compile(r"inst(\d+)\.(.+)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class _Slots:
    sheet: Sheet
    header: int
    shared: list[int]  # the columns outside the slots, with the frame number first
    fields: list[str]  # of a slot, with the track first
    slots: list[list[int]]  # the column of each field in each slot
    rows: list[int]
    used: list[tuple[int, int]]  # the row and the slot of each row of the long table
    grid: Grid  # of the long table

    def __call__(self, edit: Edit) -> bytes:
        sheet = self.sheet
        changed, added = self.grid.changes(edit)
        lines = list(sheet.lines)
        for i, cells in changed.items():
            row, slot = self.used[self.grid.rows[i] - 1]
            new = {self.slots[slot][column - len(self.shared)]: cell for column, cell in cells.items()}
            lines[row] = sheet.with_cells(lines[row], new)
        if not added:
            return sheet.text.encode(lines)
        by_frame = {float(sheet.cells(row)[self.shared[0]]): sheet.written(lines[row]) for row in self.rows}
        slots = self._place([self.grid.sheet.written(line) for _, line in added], by_frame)
        titles = sheet.written(lines[self.header])
        titles += [f"inst{k}.{name}" for k in range(len(self.slots), len(slots)) for name in self.fields]
        table = [titles, *(by_frame[frame] for frame in sorted(by_frame))]
        ending = line_end(lines[self.header])
        body = [str(sheet.delimiter).join(cells + [""] * (len(titles) - len(cells))) + ending for cells in table]
        return sheet.text.encode([*lines[: self.header], *body])

    def _place(self, instances: list[list[str]], by_frame: dict[float, list[str]]) -> list[list[int]]:
        """Put each new instance into a free slot of its frame's row. Returns the slots, which may have become more."""
        slots = list(self.slots)
        width = len(self.sheet.cells(self.header))
        for instance in instances:
            cells = by_frame.setdefault(float(instance[0].strip('" ')), [])
            cells += [""] * (width - len(cells))
            free = next((slot for slot in slots if not any(cells[i].strip('" ') for i in slot)), None)
            if free is None:
                free = list(range(width, width + len(self.fields)))
                slots.append(free)
                width += len(free)
                cells += [""] * len(free)
            for column, cell in zip([*self.shared, *free], instance, strict=True):
                cells[column] = cells[column] if cells[column].strip('" ') else cell
        return slots


def parse_slots(sheet: Sheet) -> Recording | None:
    header = next((row for row, line in enumerate(sheet.lines[:20]) if "inst0.track" in line.lower()), None)
    if header is None or not sheet.delimiter:
        return None
    names = sheet.cells(header)
    shared, fields, slots = _columns(names, header)
    rows = list(sheet.rows(header + 1))
    if not rows:
        raise GpdmError(f"The file ends at line {len(sheet.lines)}, before any frame. Copy or export it again.")
    check_widths(sheet, rows, len(names), len(names))
    frames = strict_numbers(sheet, rows, [shared[0], *(column for slot in slots for column in slot[1:])])[:, 0]
    if (wrong := ~(np.diff(frames, prepend=-np.inf) > 0)).any():
        raise GpdmError(f"Line {rows[wrong.argmax()] + 1} has no later frame number. Give each video its own file.")
    titles = [*(names[i] for i in shared), *("instance.score" if name == "score" else name for name in fields)]
    lines = [titles]
    used = []
    for row in rows:
        cells = sheet.cells(row)
        written = sheet.written(sheet.lines[row])
        for number, slot in enumerate(slots):
            if any(cells[i] for i in slot):
                lines.append([written[i] for i in (*shared, *slot)])
                used.append((row, number))
    if not used or (any(number for _, number in used) and not any(line[len(shared)].strip('" ') for line in lines[1:])):
        raise GpdmError(f"From line {rows[0] + 1} on, no instance has a track. Run SLEAP's tracker, and export again.")
    long = Sheet(Text([sheet.delimiter.join(line) + "\n" for line in lines], "utf-8"))
    long.delimiter = sheet.delimiter
    recording = parse_plain(long)
    writer = _Slots(sheet, header, shared, fields, slots, rows, used, recording.source.writer)
    return replace(recording, source=replace(recording.source, format="SLEAP CSV", writer=writer))


def _columns(names: Sequence[str], header: int) -> tuple[list[int], list[str], list[list[int]]]:
    """The shared columns, a slot's fields, and each slot's columns."""
    by_slot: dict[int, dict[str, int]] = {}
    for column, name in enumerate(names):
        if found := _SLOT.fullmatch(name):
            field = found[2].lower() if found[2].lower() in ("track", "score") else found[2]
            by_slot.setdefault(int(found[1]), {})[field] = column
    shared = [i for i, name in enumerate(names) if not _SLOT.fullmatch(name)]
    shared.sort(key=lambda i: names[i].lower() != "frame_idx")
    fields = sorted(by_slot.get(0, ()), key=lambda name: name != "track")
    is_whole = fields[:1] == ["track"] and all(own.keys() == set(fields) for own in by_slot.values())
    if not (is_whole and shared and names[shared[0]].lower() == "frame_idx"):
        raise GpdmError(f"Line {header + 1} is only part of sleap-io's header. Export the file again.")
    return shared, fields, [[by_slot[number][name] for name in fields] for number in sorted(by_slot)]
