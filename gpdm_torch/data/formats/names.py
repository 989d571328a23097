"""What a table's channels are, going by their names: points, angles, likelihoods, and what is no signal."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpdm_torch.data.formats.markers import is_ghost
from gpdm_torch.data.recording import Array, Recording, Rotation

Vector = tuple[int, ...]

_AXIS = re.compile(
    r"(?i:[wxyz](?=\d*([#.]\d+)?( ?[(\[][^()\[\]]+[)\]])?(#\d+)?$))"  # posx, X1, hip_x (mm)
    r"|(?<![A-Za-z])[wxyzWXYZ](?![A-Za-z])|(?<=[a-z])[WXYZ](?![A-Za-z])"  # x_hip, hipX_mm
    r"|(?<![A-Za-z])([xyz](?=[A-Z])|(?i:[xyz](?=pos|coord)))"  # xHip, xpos
)
_UNIT = re.compile(r" ?[(\[]([^()\[\]]+)[)\]]$")
_DEGREES = re.compile(r".*([ _(\[](deg|degrees)[)\]]?|°[)\]]?|_[xyz]rotation)", re.IGNORECASE)
_ATTACHED = re.compile(r"(?<![a-z])([a-z]+)[xyz]\d*(?![a-z])", re.IGNORECASE)  # the F of Fx, the For of FP1.ForX
_APART = re.compile(r"(?<![a-z])[xyz](?![a-z])", re.IGNORECASE)

_LIKELIHOODS = {"likelihood", "confidence", "conf", "score", "visibility", "probability", "prob", "presence"}
_SHORT_LIKELIHOODS = {"p", "c", "v", "vis", "visible"}  # only with a point's name
_QUALITIES = {"quality", "residual", "error", "err", "ncams", "occluded", "valid"}
_SPREADS = {"std", "sd", "var", "variance"}
_RATES = {"vel", "velocity", "speed", "acc", "accel", "acceleration", "gyr", "gyro", "gyroscope", "angular"}
_RATES |= {"jerk", "acce", "accelerometer", "mag", "magnetometer", "size", "scale"}
_LOAD = re.compile(r"force(?!ps|set)|moment(?!um)|torque|\b(grf[xyz]?|cop|powers?)\b| (mom|pow)$")
_LOAD_UNIT = re.compile(r"k?n([ .*·-]?m?m)?(/kg)?", re.IGNORECASE)
_TURN = re.compile(r"(?<!tri)(?<!rect)angle|rotation|orientation|euler|\b(rot|ang|ori|rad)[xyz]?\b")
_ANIPOSE = re.compile(r"m_[012]{2}|center_[012]", re.IGNORECASE)  # its frame of reference


def describe(recording: Recording, fill_loads: bool = False) -> tuple[Recording, dict[int, int]]:
    """The recording with its points, angles, rotations and passive channels, and each point's likelihood channel.

    Forces and moments are passive, unless `fill_loads` and there is nothing else.
    """
    names, values = recording.channels, recording.values
    vectors, loads = vectors_in(names), _loads(names)
    passive = {i for i, name in enumerate(names) if is_quality(name)}
    passive |= {i for vector in vectors for i in vector if _SPREADS & set(words(names[i]))}
    if any(words(name)[-1:] == ["ncams"] for name in names):
        passive |= {i for i, name in enumerate(names) if _ANIPOSE.fullmatch(name)}
    angles = {i for i, name in enumerate(names) if is_angle(name)}
    points, rotations, others = [], [], passive | loads | angles
    # AX is an acceleration and GX a gyroscope's, unless the points are lettered A, B, C.
    lettered = "b" in map(_attached, names) and ("c" in map(_attached, names) or "g" not in map(_attached, names))
    rates = {"v", "w", *_RATES, *(() if lettered else ("a", "g", "m", "d", "j"))}
    for vector in (vector for vector in vectors if vector[0] not in others):
        name = names[vector[0]]
        if len(vector) == 4:
            rotations += [Rotation(tuple(sorted(vector)))] if _is_unit(values[:, vector]) else []
        elif _RATES & set(words(name)) or _attached(name) in rates or "/" in unit_of(name):
            continue
        elif _TURN.search(" ".join(words(name))) or (len(vector) == 3 and _attached(name) in ("r", "o")):
            angles.update(vector if "rad" not in words(name) and in_degrees(values[:, vector]) else ())
        else:
            points.append(vector)
    points = points or _numbered_points(names, values, others)
    likelihoods = _likelihoods(names, points)
    passive |= {*likelihoods.values(), *(i for point in points if is_ghost(recording.name_of(point)) for i in point)}
    if not fill_loads or len(passive | loads) < len(names):
        passive |= loads
    likelihood = np.full((len(values), len(points)), np.nan) if likelihoods else None
    if likelihood is not None:
        likelihood[:, list(likelihoods)] = values[:, list(likelihoods.values())]
    described = replace(
        recording,
        likelihood=likelihood,
        points=tuple(points),
        angles=tuple(sorted(angles)),
        units=unit_of(names[points[0][0]]) if points else "",
        rotations=tuple(rotations),
        passive=tuple(sorted(passive)),
    )
    return described, likelihoods


def words(name: str) -> list[str]:
    """In lower case, and without the subject: `knee`, `angle`, `x` for `Sam:KneeAngle_x`."""
    own = re.sub(r"^[^:]*:(?![xyz]$)", "", name, flags=re.IGNORECASE)
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", own)
    return re.findall(r"[^\W\d_]+|\d+", parted.lower())


def in_degrees(values: Array) -> bool:
    """Whether angles are too large for radians, and small enough to lie within one turn."""
    return bool(2.1 * np.pi < np.nanmax(np.abs(values), initial=0) <= 360)


def vectors_in(names: Sequence[str]) -> list[Vector]:
    """Channels whose names differ only in an axis, wherever they stand: x, y and perhaps z, or x, y, z and w."""
    groups: dict[tuple[str, str], dict[str, int]] = {}
    for i, name in enumerate(names):
        for axis in _AXIS.finditer(name):
            groups.setdefault((name[: axis.start()], name[axis.end() :]), {})[axis[0].lower()] = i
    found, taken = [], set[int]()
    for _, axes in sorted(groups.items(), key=lambda group: len(group[0][1])):  # a name's last axis is the likeliest
        vector = next((tuple(map(axes.__getitem__, o)) for o in ("xyzw", "xyz", "xy") if set(o) <= axes.keys()), ())
        if vector and taken.isdisjoint(vector):
            found.append(vector)
            taken.update(vector)
    return sorted(found, key=min)


def _numbered_points(names: Sequence[str], values: Array, others: set[int]) -> list[Vector]:
    """A table of nothing but `hip_1, hip_2, hip_3, knee_1, …`, in which each three go missing together."""
    points: list[Vector] = [(i, i + 1, i + 2) for i in range(0, len(names), 3)]
    if others or len(names) % 3 or len(points) < 3:
        return []
    for point in points:
        stems, _, axes = zip(*(names[i].rpartition("_") for i in point), strict=True)
        if len(set(stems)) > 1 or "".join(axes) not in ("123", "012") or _RATES & set(words(stems[0])):
            return []
    triples = values.reshape(len(values), -1, 3)
    missing = np.isnan(triples) | (triples == 0).all(axis=2, keepdims=True)
    return points if missing.any() and (missing.any(axis=2) == missing.all(axis=2)).all() else []


def _likelihoods(names: Sequence[str], points: Sequence[Vector]) -> dict[int, int]:
    """A likelihood belongs to the point whose name it shares, or else to the one that it follows."""
    owners = {}
    for k, (x, y, *_) in enumerate(points):
        axis = next(i for i, letters in enumerate(zip(names[x], names[y], strict=True)) if len(set(letters)) > 1)
        owners[_owner(names[x], words(_UNIT.sub("", f"{names[x][:axis]} {names[x][axis + 1 :]}")))] = k
    found: dict[int, int] = {}
    coordinates = {i for point in points for i in point}
    for i, own in enumerate(map(words, names)):
        for at, word in enumerate(own):
            owner = owners.get(_owner(names[i], own[:at] + own[at + 1 :]))
            if owner is not None and word in _LIKELIHOODS | _SHORT_LIKELIHOODS and i not in coordinates:
                found.setdefault(owner, i)
    unowned = {i for i, name in enumerate(names) if is_likelihood(name)} - set(found.values())
    return {k: max(point) + 1 for k, point in enumerate(points) if max(point) + 1 in unowned} | found


def _owner(name: str, own: list[str]) -> tuple[str, str]:
    return name.partition(":")[0] if ":" in name else "", "".join(own)


def is_angle(name: str) -> bool:
    return bool(_DEGREES.fullmatch(name))


def is_likelihood(name: str) -> bool:
    return bool(_LIKELIHOODS & set(words(name)[-1:]))


def is_quality(name: str) -> bool:
    last = [word for word in words(_UNIT.sub("", name)) if not word.isdigit() and word not in ("x", "y", "z")][-1:]
    return bool((_LIKELIHOODS | _QUALITIES) & set(last))


def _loads(names: Sequence[str]) -> set[int]:
    """Forces, moments, powers and centres of pressure. `Mx` is a moment only beside an `Fx`."""
    attached = [_attached(name) for name in names]
    short = {"f", "for", "mom", "cop", *(["m"] if "f" in attached else ())}
    return {
        i
        for i, name in enumerate(names)
        if attached[i] in short or _LOAD.search(" ".join(words(name))) or _LOAD_UNIT.fullmatch(unit_of(name))
    }


def _attached(name: str) -> str:
    """The letters before an axis that is no word of its own."""
    return "" if _APART.search(name) else next(reversed(_ATTACHED.findall(name)), "").lower()


def unit_of(name: str) -> str:
    match = _UNIT.search(name)
    return match[1] if match else ""


def _is_unit(quaternions: Array) -> bool:
    length = np.linalg.norm(quaternions, axis=1)
    return not (abs(length[length != 0] - 1) > 0.02).any()
