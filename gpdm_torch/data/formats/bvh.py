"""Biovision hierarchies. A channel is named `<joint>_<channel>`, such as `Hips_Zrotation`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from gpdm_torch.data.formats.limits import check_depth, check_size
from gpdm_torch.data.formats.markers import unique
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.source import Edit, with_source
from gpdm_torch.data.formats.text import Text, decode, numbers, quoted, rate_of, spelt, stated, with_words
from gpdm_torch.data.recording import Array, Recording, Rotation
from gpdm_torch.data.skeleton import Skeleton
from gpdm_torch.errors import GpdmError, warn


@dataclass(frozen=True, eq=False)
class _Motion:
    text: Text
    rows: list[int]  # the line of each frame, from 0
    hierarchy: str

    def __call__(self, edit: Edit) -> bytes:
        values, changed, lines = edit.values, edit.changed, list(self.text.lines)
        decimal = "," if "," in lines[self.rows[0]] else "."
        for frame in np.flatnonzero(changed.any(axis=1)):
            words = {int(i): spelt(values[frame, i], decimal=decimal) for i in np.flatnonzero(changed[frame])}
            lines[self.rows[frame]] = with_words(lines[self.rows[frame]], words)
        return self.text.encode(lines)


def parse_bvh(content: bytes, options: Options) -> Recording:
    text = decode(content, options.encoding)
    used = [row for row, line in enumerate(text.lines) if line.strip() and not line.lstrip().startswith("#")]
    top, motion = (
        next((i for i, row in enumerate(used) if text.lines[row].strip().upper() == word), None)
        for word in ("HIERARCHY", "MOTION")
    )
    if top is None:
        raise GpdmError("This is not a BVH file: line 1 should say HIERARCHY. Export it again.")
    if motion is None or len(used) < motion + 4:
        raise GpdmError(f"The file ends at line {len(text.lines)}, before any frame. Copy or export it again.")
    joints = _joints(text, used[top + 1 : motion + 1])
    channels: list[str] = []
    rotations = []
    for name, (_, own) in zip(unique([name for name, _ in joints]), joints, strict=True):
        turns = {len(channels) + i: channel[0] for i, channel in enumerate(own) if channel.endswith("rotation")}
        if sorted(turns.values()) == list("XYZ"):
            rotations.append(Rotation(tuple(turns), "".join(turns.values())))
        channels += [f"{name}_{channel}" for channel in own]
    text.check_names(channels)
    frames, _ = _setting(text, used[motion + 1], "Frames")
    period, precision = _setting(text, used[motion + 2], "Frame Time")
    rows = used[motion + 3 :]
    check_size(max(int(frames), len(rows)), len(channels))
    values = np.array(list(_frames(text, rows, len(channels))))
    if len(rows) < frames:
        raise GpdmError(
            f"The file ends at line {rows[-1] + 1}, after {len(rows)} of {frames:.0f} frames. "
            f"Copy it again, or correct the count in line {used[motion + 1] + 1}."
        )
    if len(rows) > frames:
        warn(f"Line {used[motion + 1] + 1} counts {frames:.0f} frames, but there are {len(rows)}. All are read.")
    fps = rate_of(period, min(precision, period / 500)) if period else None
    angles = tuple(i for i, name in enumerate(channels) if name.endswith("rotation"))
    recording = Recording(values, channels, fps, angles=angles, rotations=tuple(rotations))
    return with_source(
        recording, "BVH", _Motion(text, rows, "".join(text.lines[used[top] : used[motion]])), literal=True
    )


def _joints(text: Text, rows: list[int]) -> list[tuple[str, list[str]]]:
    """Each joint's name and channels. The last row is the one that says MOTION."""
    joints: list[tuple[str, list[str]]] = []
    depth = 0
    for row in rows[:-1]:
        line = text.lines[row]
        depth += line.count("{")
        check_depth(depth)
        depth -= line.count("}")
        key, *words = line.replace("{", " ").replace("}", " ").split() or [""]
        key = key.upper()
        if key in ("ROOT", "JOINT"):
            joints.append((" ".join(words), []))
        elif key == "CHANNELS" and joints and words[:1] == [str(len(words) - 1)]:
            joints[-1][1].extend(word.capitalize() for word in words[1:])
        elif key == "OFFSET" and len(words) == 3:
            numbers(words, row + 1)
        elif key not in ("", "END"):
            depth = -1
        named = all(re.fullmatch("[XYZ](position|rotation|scale)", word.capitalize()) for word in words[1:])
        if depth < 0 or (key == "CHANNELS" and not named):
            raise GpdmError(f"Line {row + 1}: {quoted(line.strip())} does not fit the hierarchy. Correct it.")
    if depth or not any(channels for _, channels in joints):
        raise GpdmError(f"The hierarchy above line {rows[-1] + 1 if rows else 1} is incomplete. Export the file again.")
    return joints


def _setting(text: Text, row: int, name: str) -> tuple[float, float]:
    """A number after its name, and the worth of its last digit."""
    match = re.fullmatch(
        r"\s*" + name.replace(" ", r"\s*") + r"\s*:\s*([\d.,]+(e[-+]?\d\d?)?)\s*", text.lines[row], re.IGNORECASE
    )
    if not match:
        raise GpdmError(f"Line {row + 1} should say '{name}:' and a number. Correct it.")
    value = stated(match[1], name, row + 1)
    return value, 10.0 ** int(Decimal(match[1].replace(",", ".")).as_tuple().exponent)


def _frames(text: Text, rows: list[int], channels: int) -> Iterator[Array]:
    for frame, row in enumerate(rows, 1):
        words = text.lines[row].split()
        if len(words) != channels:
            raise GpdmError(
                f"Line {row + 1} (frame {frame}) has {len(words)} values, not {channels}. "
                "Copy the file again if it was cut short, or write NaN for each missing value."
            )
        yield np.array(numbers(words, row + 1))


def compose_bvh(recording: Recording) -> bytes:
    """Other frames for the hierarchy that a recording was read with, or the motion of an Acclaim skeleton."""
    source = recording.source
    if source and isinstance(source.writer, _Motion) and source.original.channels == recording.channels:
        hierarchy, values = source.writer.hierarchy, recording.values
    elif recording.skeleton and set(recording.channels) <= set(recording.skeleton.channels):
        hierarchy, values = _from_acclaim(recording, recording.skeleton)
    else:
        raise GpdmError("BVH holds a skeleton's joint angles, and this recording has none. Write CSV or NPZ.")
    if not recording.fps:
        raise GpdmError("BVH needs a frame rate. Give one with --fps, or set the recording's fps.")
    lines = ["MOTION", f"Frames: {len(values)}", f"Frame Time: {1 / recording.fps:.12f}"]
    lines += [" ".join(map(spelt, frame.tolist())) for frame in values]
    return (hierarchy + "\n".join(lines) + "\n").encode()


def _from_acclaim(recording: Recording, skeleton: Skeleton) -> tuple[str, Array]:
    """A bone becomes a joint at its start, turned Z, then Y, then X."""
    turns = skeleton.turns(recording.values, recording.channels)
    lines, columns = ["HIERARCHY"], [skeleton.positions(recording.values, recording.channels)[:, 0]]

    def add(index: int, indent: str) -> None:
        bone = skeleton.bones[index]
        start, moves = (
            ((0, 0, 0), "6 Xposition Yposition Zposition")
            if bone.parent < 0
            else (skeleton.bones[bone.parent].offset, "3")
        )
        lines.extend([f"{indent}{'JOINT' if indent else 'ROOT'} {bone.name}", indent + "{"])
        lines.extend(
            [f"{indent}  OFFSET {_triple(start)}", f"{indent}  CHANNELS {moves} Zrotation Yrotation Xrotation"]
        )
        columns.append(_zyx(turns[index]))
        children = [child for parent, child in skeleton.edges if parent == index]
        for child in children:
            add(child, indent + "  ")
        if not children:
            lines.extend(f"{indent}  {line}" for line in ("End Site", "{", f"  OFFSET {_triple(bone.offset)}", "}"))
        lines.append(indent + "}")

    add(0, "")
    return "\n".join(lines) + "\n", np.hstack(columns)


def _zyx(turn: Array) -> Array:
    """Euler angles of rotation matrices, NaN where they are. X comes from Z, so the two agree at gimbal lock."""
    z = np.arctan2(turn[:, 1, 0], turn[:, 0, 0])
    y = np.arctan2(-turn[:, 2, 0], np.hypot(turn[:, 0, 0], turn[:, 1, 0]))
    row = np.cos(z)[:, None] * turn[:, 1] - np.sin(z)[:, None] * turn[:, 0]
    return np.degrees(np.stack([z, y, np.arctan2(-row[:, 2], row[:, 1])], axis=1))


def _triple(values: tuple[float, ...]) -> str:
    return " ".join(f"{value:.9f}" for value in values)
