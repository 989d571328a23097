"""Changing some cells in a workbook's own XML.

Saving through openpyxl would drop the results of all formulas, and drawings. Here every other part keeps its bytes,
unless rows are added, which moves the references to the rows below them as Excel does.
"""

import io
import posixpath
import re
import zipfile
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

_REFERENCE = re.compile(r"(?<![\w.])(\$?[A-Z]{1,3}\$?)(\d+)(?![\w.(])")
_OPERAND = re.compile(r"""("[^"]*")|(?:('(?:[^']|'')+'|[\w.\[\]]+)!)?([\w.$:]+\(?)""")
_CALCULATION_ORDER = re.compile(rb"<[^<>]*calcChain[^<>]*/>")
_LAST_ROW = 1_048_576


@dataclass(frozen=True)
class Shift:
    """A date or a time, so many seconds after the one in the row that a new row is like."""

    seconds: float


Cell = float | str | Shift | None


@dataclass(frozen=True)
class NewRow:
    """Rows and columns count from 0."""

    before: int
    like: int  # the row whose styles it takes
    cells: Mapping[int, Cell]


def patched(content: bytes, title: str, cells: Mapping[int, Mapping[int, Cell]], new: Sequence[NewRow]) -> bytes:
    """The workbook with new values in some cells of one sheet, by row and column, and with new rows."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {entry.filename: archive.read(entry) for entry in archive.infolist()}
    book_path = next(path for kind, path in _relations(parts, "").values() if kind.endswith("/officeDocument"))
    book = _parsed(parts[book_path])
    [entry] = (own for own in book.iter("{*}sheet") if own.get("name") == title)
    _, path = _relations(parts, book_path)[next(value for key, value in entry.items() if key.endswith("}id"))]
    sheet = _parsed(parts[path])
    rows = _numbered_rows(sheet)
    _unshare_formulas(sheet)
    for number, own in cells.items():
        _set_cells(_row(sheet, rows, number), own)
    if new:
        starts = sorted(row.before + 1 for row in new)

        def moved(row: int) -> int:
            return min(row + bisect_right(starts, row), _LAST_ROW)

        _move_references(sheet, title, moved, own=True)
        _move_references(book, title, moved, own=False)
        tables = {target for kind, target in _relations(parts, path).values() if kind.endswith(("/table", "/comments"))}
        for name in parts.keys() - {path}:
            if name in tables or re.search(r"/(worksheets|charts)/[^/]+\.xml$", name):
                other = _parsed(parts[name])
                if _move_references(other, title, moved, own=name in tables):
                    parts[name] = _serialised(other)
        _add_rows(sheet, rows, new)
    for settings in book.iter("{*}calcPr"):
        settings.set("fullCalcOnLoad", "1")  # the formulas that use the changed cells are out of date
    parts |= {path: _serialised(sheet), book_path: _serialised(book)}
    return _packed(parts)


def _parsed(content: bytes) -> Any:
    from lxml import etree

    return etree.fromstring(content, etree.XMLParser(resolve_entities=False, no_network=True))


def _serialised(root: Any) -> bytes:
    from lxml import etree

    return bytes(etree.tostring(root, xml_declaration=True, encoding="UTF-8", standalone=True))


def _packed(parts: dict[str, bytes]) -> bytes:
    """Without the order of calculation, which names cells by their old places. Excel makes it again."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            is_index = name.endswith(".rels") or name == "[Content_Types].xml"
            if not name.endswith("calcChain.xml"):
                archive.writestr(name, _CALCULATION_ORDER.sub(b"", content) if is_index else content)
    return file.getvalue()


def _relations(parts: dict[str, bytes], path: str) -> dict[str, tuple[str, str]]:
    """The type and the path of each part that one refers to, by its id."""
    folder, name = posixpath.split(path)
    listed = parts.get(posixpath.join(folder, "_rels", f"{name}.rels"))
    return {
        own.get("Id"): (own.get("Type"), posixpath.normpath(posixpath.join(folder, own.get("Target"))).lstrip("/"))
        for own in (_parsed(listed) if listed else ())
    }


def _child(parent: Any, name: str, **attributes: str) -> Any:
    """A new last child in its parent's namespace."""
    parent.append(parent.makeelement(parent.tag.rpartition("}")[0] + "}" + name, attributes))
    return parent[-1]


def _numbered_rows(sheet: Any) -> dict[int, Any]:
    """The rows by their numbers from 0. Rows and cells that leave their places unsaid are given them."""
    from openpyxl.utils import get_column_letter

    rows = {}
    number = 0
    for row in sheet.find("{*}sheetData"):
        number = int(row.get("r", number + 1))
        row.set("r", str(number))
        row.attrib.pop("spans", None)
        rows[number - 1] = row
        for cell in row.iterfind("{*}c"):
            if cell.get("r") is None:
                column = 0 if cell.getprevious() is None else _column(cell.getprevious()) + 1
                cell.set("r", f"{get_column_letter(column + 1)}{number}")
    return rows


def _column(cell: Any) -> int:
    from openpyxl.utils import column_index_from_string

    return int(column_index_from_string(cell.get("r").rstrip("0123456789"))) - 1


def _row(sheet: Any, rows: dict[int, Any], number: int) -> Any:
    """An empty row may have no element yet. It lies under some other row."""
    if number not in rows:
        above = next(rows[i] for i in range(number - 1, -1, -1) if i in rows)
        rows[number] = _child(sheet.find("{*}sheetData"), "row", r=str(number + 1))
        above.addnext(rows[number])
    return rows[number]


def _set_cells(row: Any, values: Mapping[int, Cell], like: Any = ()) -> None:
    from openpyxl.utils import get_column_letter

    cells = {_column(cell): cell for cell in row.iterfind("{*}c")}
    models = {_column(cell): cell for cell in like if cell.get("r")}
    for column, value in values.items():
        if column not in cells:
            cells[column] = _child(row, "c", r=f"{get_column_letter(column + 1)}{row.get('r')}")
        cell = cells[column]
        del cell[:]
        cell.attrib.pop("t", None)
        if column in models and models[column].get("s"):
            cell.set("s", models[column].get("s"))
        if isinstance(value, Shift):
            value = float(models[column].findtext("{*}v")) + value.seconds / 86_400
        if isinstance(value, str):
            cell.set("t", "inlineStr")
            _child(_child(cell, "is"), "t").text = value
        elif value is not None:
            _child(cell, "v").text = repr(float(value)).removesuffix(".0")
    row[:] = [cells[column] for column in sorted(cells)]


def _add_rows(sheet: Any, rows: dict[int, Any], new: Sequence[NewRow]) -> None:
    """`rows` has the old numbers, and the sheet already the new ones."""
    data = sheet.find("{*}sheetData")
    for count, row in enumerate(sorted(new, key=lambda row: row.before)):
        _set_cells(_child(data, "row", r=str(row.before + count + 1)), row.cells, rows[row.like])
    data[:] = sorted(data, key=lambda row: int(row.get("r")))


def _unshare_formulas(sheet: Any) -> None:
    """A shared formula is written once and holds for the cells below, which may no longer be so."""
    from openpyxl.formula.translate import Translator

    firsts = {}
    for formula in sheet.iterfind(".//{*}f[@t='shared']"):
        place = formula.getparent().get("r")
        if formula.text:
            firsts[formula.get("si")] = Translator(f"={formula.text}", place)
        else:
            formula.text = firsts[formula.get("si")].translate_formula(place)[1:]
        for name in ("t", "si", "ref"):
            formula.attrib.pop(name, None)


def _move_references(root: Any, title: str, moved: Callable[[int], int], own: bool) -> bool:
    """Renumber the rows of the sheet `title`, in a part that is its `own` or another. True if any may have moved."""

    def shifted(references: str) -> str:
        return _REFERENCE.sub(lambda found: f"{found[1]}{moved(int(found[2]))}", references)

    def operand(found: re.Match[str]) -> str:
        is_ours = own if found[2] is None else found[2].strip("'").replace("''", "'") == title
        return found[0][: -len(found[3])] + shifted(found[3]) if found[3] and is_ours else found[0]

    formulas = list(root.iter("{*}f", "{*}definedName", "{*}formula", "{*}formula1", "{*}formula2"))
    if not own:
        if not any(title.replace("'", "''") in (formula.text or "") for formula in formulas):
            return False
        _unshare_formulas(root)
    for formula in formulas:
        formula.text = formula.text and _OPERAND.sub(operand, formula.text)
    for element in root.iter("{*}*") if own else ():
        for name in {"r", "ref", "sqref"}.intersection(element.attrib):
            old = element.get(name)
            element.set(name, str(moved(int(old))) if old.isdigit() else shifted(old))
    return True
