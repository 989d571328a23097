"""What OpenSim 4.6 demands of a file, as found with its Python package."""

import re

import numpy as np

KEYS = ["DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units", "OrigDataRate", "OrigDataStartFrame"]


def _lines(path):
    return path.read_bytes().decode("latin-1").replace("\r\n", "\n").removesuffix("\n").split("\n")


def _filled(line):
    return [cell.strip() for cell in line.split("\t") if cell.strip()]


def _numbers(lines, width, time):
    """No blank line or cell, every row at full length, and rising times."""
    rows = [re.split("[\t,]" if time == 0 else "\t", line.removesuffix("\t")) for line in lines]
    assert {len(row) for row in rows} == {width}
    table = np.array([[float(cell) for cell in row] for row in rows])
    assert (np.diff(table[:, time]) > 0).all()
    return table[:, time + 1 :]


def open_trc(path):
    """The markers' names, and frames × channels."""
    title, keys, facts, names, axes, *rows = _lines(path)
    assert title.split()[0] == "PathFileType"
    assert _filled(keys) == [*KEYS, "OrigNumFrames"]
    assert len(_filled(facts)) == 8
    count, names, rows = int(_filled(facts)[3]), _filled(names), rows[not rows[0] :]
    assert names[:2] == ["Frame#", "Time"] and len(set(names[2:])) == len(names[2:]) == count
    assert _filled(axes) == [f"{axis}{i + 1}" for i in range(count) for axis in "XYZ"]
    assert int(_filled(facts)[2]) == len(rows)
    return names[2:], _numbers(rows, 2 + 3 * count, 1)


def open_storage(path):
    """The columns' names, and frames × channels."""
    lines = _lines(path)
    end = lines.index("endheader")
    facts = dict(line.replace("=", " ").split() for line in lines[:end] if len(line.replace("=", " ").split()) == 2)
    (time, *names), rows = _filled(lines[end + 1]), lines[end + 2 :]
    assert time == "time" and len(set(names)) == len(names)
    if int(facts.get("version", 0)) < 2:
        assert "nan" not in "".join(rows).lower()
        assert int(facts.get("nRows") or facts["datarows"]) == len(rows)
        assert int(facts.get("nColumns") or facts["datacolumns"]) == 1 + len(names)
    parts = {"double": 1, "Vec3": 3, "Quaternion": 4}[facts.get("DataType", "double")]
    return names, _numbers(rows, 1 + parts * len(names), 0)
