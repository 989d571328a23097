"""Rows as OpenSim requires them: tabs, decimal points, rising times, and a number or NaN in every cell."""

import re
from collections.abc import Iterable, Sequence

from gpdm_torch.data.formats.markers import unique
from gpdm_torch.data.formats.tables.sheet import Sheet
from gpdm_torch.data.formats.text import number, spelt

_NUMBER = r" *(?:[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?|NaN|nan) *"
_CELL, _ROW = re.compile(_NUMBER), re.compile(rf"(?>{_NUMBER})(?:\t(?>{_NUMBER}))*+")


def strict_row(sheet: Sheet, line: str, width: int) -> str:
    """Without its line end, and otherwise as it was if OpenSim takes it so."""
    line = line.rstrip("\r\n")
    if _ROW.fullmatch(bare := line.removesuffix("\t")) and bare.count("\t") == width - 1:
        return line
    cells = [cell.replace(",", ".") for cell in sheet.split(line)[:width]]
    return "\t".join(
        [cell if _CELL.fullmatch(cell) else strict_number(number(cell)) for cell in cells]
        + ["NaN"] * (width - len(cells))
    )


def strict_number(value: float | None) -> str:
    """Numbers too small for full precision make OpenSim's reader fail."""
    return "NaN" if value is None else spelt(0.0 if abs(value) < 1e-300 else value)


def strict_names(names: Iterable[str]) -> list[str]:
    return unique([" ".join(name.replace('"', "'").split()) for name in names])


def kept(sheet: Sheet, row: int, cells: Sequence[str]) -> str:
    """A header's line as it was, if it has these cells between its tabs."""
    line = sheet.lines[row].rstrip("\r\n")
    said = [cell for cell in map(str.strip, line.split("\t")) if cell]
    return line if said == [cell for cell in cells if cell] and "\n" not in line else "\t".join(cells)


def strict_text(sheet: Sheet | None, lines: Iterable[str]) -> bytes:
    """OpenSim reads neither UTF-16, a byte-order mark nor the line ends of old Macs."""
    newline = "\r\n" if sheet and sheet.text.newline == "\r\n" else "\n"
    encoding = sheet.text.encoding if sheet and not sheet.text.encoding.lower().startswith("utf") else "utf-8"
    return "".join(line + newline for line in lines).encode(encoding)
