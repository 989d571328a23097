"""Acclaim motion files. A channel is named `<bone>_<dof>`, such as `lfemur_rx`."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.formats.asf import read_asf
from gpdm_torch.data.formats.limits import check_size, frame_offsets
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.source import Edit, with_source
from gpdm_torch.data.formats.text import Text, decode, numbers, quoted, spelt, stated, with_words
from gpdm_torch.data.recording import Array, Recording, Rotation
from gpdm_torch.data.skeleton import Skeleton
from gpdm_torch.errors import GpdmError
from gpdm_torch.files import PathLike

FPS = 120.0  # of CMU and HDM05, whose files do not say
# For a file without its ASF: the joints of those two skeletons that do not turn about all three axes.
_USUAL_DOFS = {"clavicle": "ry rz", "wrist": "ry", "hand": "rx rz", "thumb": "rx rz", "foot": "rx rz"}
_DOFS_BY_COUNT = {1: "rx", 3: "rx ry rz", 6: "tx ty tz rx ry rz"}


@dataclass
class _Bone:
    row: int  # its first
    count: int  # of values in a frame
    frames: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)


@dataclass
class _Contents:
    settings: dict[str, tuple[int, list[str]]] = field(default_factory=dict)  # each one's row and words
    numbers: list[int] = field(default_factory=list)  # of the frames
    starts: list[int] = field(default_factory=list)  # their rows
    bones: dict[str, _Bone] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Motion:
    text: Text
    bones: dict[str, slice]  # each one's channels
    starts: list[int]  # the row that numbers each frame that the file has
    offsets: NDArray[np.int64]
    first: int
    scale: Array  # from the file's angles to degrees

    def __call__(self, edit: Edit) -> bytes:
        values, changed, lines, newline = edit.values, edit.changed, list(self.text.lines), self.text.newline
        added: dict[int, list[str]] = {}
        ends = [*self.starts[1:], len(lines)]
        for frame in np.flatnonzero(changed.any(axis=1)):
            i = int(np.searchsorted(self.offsets, frame, side="right")) - 1
            rows = {}
            if self.offsets[i] == frame:
                rows = {"".join(lines[row].lower().split()[:1]): row for row in range(self.starts[i], ends[i])}
            else:
                added.setdefault(ends[i], []).append(f"{self.first + frame}{newline}")
            before = ends[i]  # a bone that the frame lacks goes before the next one that it has
            new: list[tuple[int, str]] = []
            for name, part in reversed(self.bones.items()):
                words = [spelt(value) for value in (values[frame, part] / self.scale[part]).tolist()]
                before = rows.get(name.lower(), before)
                if name.lower() in rows:
                    lines[before] = with_words(
                        lines[before], {int(k) + 1: words[k] for k in np.flatnonzero(changed[frame, part])}
                    )
                elif changed[frame, part].any():
                    new.append((before, " ".join([name, *words]) + newline))
            for row, line in reversed(new):
                added.setdefault(row, []).append(line)
        return self.text.encode(["".join(added.get(row, ())) + line for row, line in enumerate([*lines, ""])])


def read_amc(path: PathLike, skeleton: PathLike | None = None) -> Recording:
    """An AMC file, whatever its suffix."""
    from gpdm_torch.data.formats import read  # which imports this module

    return read(path, skeleton=skeleton, format="amc")


def find_skeleton(path: Path) -> Path | None:
    """The ASF whose name starts the motion's (`07.asf` for `07_01.amc`), nearby, or else the only one beside it."""
    folder = path.absolute().parent
    beside, above = (sorted(place.glob("[!.]*.[aA][sS][fF]")) for place in (folder, folder.parent))
    named = [asf for asf in beside + above if f"{path.stem}_".lower().startswith(f"{asf.stem}_".lower())]
    return max(named, key=lambda asf: len(asf.stem)) if named else beside[0] if len(beside) == 1 else None


def parse_amc(content: bytes, options: Options) -> Recording:
    text = decode(content, options.encoding)
    contents = _contents(text)
    skeleton = read_asf(options.skeleton, options.encoding) if options.skeleton else None
    channels: list[str] = []
    parts = {}
    for name in _in_file_order(contents, text):
        own, dofs = _dofs(name, contents.bones[name], skeleton, options.skeleton)
        parts[name] = slice(len(channels), len(channels) + len(dofs))
        channels += [f"{own}_{dof}" for dof in dofs]
    text.check_names(channels)
    _check_last(contents, list(parts), skeleton, len(text.lines))
    offsets, first = frame_offsets(np.array(contents.numbers, float), contents.starts), contents.numbers[0]
    check_size(int(offsets[-1]) + 1, len(channels))
    values = np.full((offsets[-1] + 1, len(channels)), np.nan)
    for name, bone in contents.bones.items():
        values[offsets[bone.frames], parts[name]] = np.reshape(bone.values, (-1, bone.count))
    row, rate = contents.settings.get(":samples-per-second", (0, [str(FPS)]))
    fps = stated("".join(rate), "the frame rate", row + 1) or FPS
    recording = _with_rotations(Recording(values, channels, fps, skeleton=skeleton, first_frame=first))
    scale = np.ones(len(channels))
    scale[list(recording.angles)] = np.degrees(1) if ":radians" in contents.settings else 1
    motion = _Motion(text, parts, contents.starts, offsets, first, scale)
    return with_source(replace(recording, values=values * scale), "AMC", motion)


def _with_rotations(recording: Recording) -> Recording:
    """Say which channels are angles, and which three of them turn one bone."""
    turns: dict[str, dict[int, str]] = {}
    for i, channel in enumerate(recording.channels):
        bone, _, dof = channel.rpartition("_")
        if dof.startswith("r"):
            turns.setdefault(bone, {})[i] = dof[1:]
    rotations = [
        Rotation(tuple(own), "".join(own.values())) for own in turns.values() if sorted(own.values()) == list("xyz")
    ]
    return replace(recording, angles=tuple(i for own in turns.values() for i in own), rotations=tuple(rotations))


def _contents(text: Text) -> _Contents:
    found, title = _Contents(), None
    for row, line in enumerate(text.lines):
        key, *words = line.partition("#")[0].split() or [""]
        if key.startswith(":"):
            found.settings[key.lower()], title = (row, words), None
        elif not words and key.isdecimal() and len(key) < 16:
            found.numbers.append(int(key))
            found.starts.append(row)
        elif key and not found.numbers:
            title = row if title is None else title
        elif key:
            bone, frame = found.bones.get(key) or _Bone(row, len(words)), len(found.numbers) - 1
            if not words or len(words) != bone.count or bone.frames[-1:] == [frame]:
                raise GpdmError(
                    f"Line {row + 1}: {quoted(key)} comes twice in frame {found.numbers[-1]}, or lacks values. "
                    "Copy the file again if it was cut short, or write NaN for a missing value."
                )
            found.bones[key] = bone
            bone.frames.append(frame)
            bone.values += numbers(words, row + 1)
    if title is not None:
        raise GpdmError(f"Line {title + 1} should hold a frame's number, so this is no whole AMC file. Copy it again.")
    if not found.bones:
        raise GpdmError(f"The file ends at line {len(text.lines)}, before any frame. Copy or export it again.")
    return found


def _in_file_order(contents: _Contents, text: Text) -> list[str]:
    """The bones as the fullest frame lists them, since the first may lack some."""
    fullest = np.bincount(np.concatenate([bone.frames for bone in contents.bones.values()])).argmax()
    start, stop = [*contents.starts, len(text.lines)][fullest : fullest + 2]
    names = [name for line in text.lines[start:stop] for name in line.split()[:1] if name in contents.bones]
    return list(dict.fromkeys([*names, *contents.bones]))


def _dofs(name: str, given: _Bone, skeleton: Skeleton | None, asf: PathLike | None) -> tuple[str, list[str]]:
    """A bone's own spelling of its name, and its degrees of freedom."""
    count, row = given.count, given.row
    if skeleton is None:
        guesses = (_USUAL_DOFS.get(name.lower()[1:], "").split(), _DOFS_BY_COUNT.get(count, "").split())
        return name, next((dofs for dofs in guesses if len(dofs) == count), [f"r{i + 1}" for i in range(count)])
    bone = skeleton.bone(name)
    if bone is None or len(bone.dofs) != count:
        raise GpdmError(
            f"Line {row + 1} gives {quoted(name)} {count} values, but {asf} gives it "
            f"{len(bone.dofs) if bone else 'no entry'}. Correct the line, or name the right ASF with --skeleton."
        )
    return bone.name, list(bone.dofs)


def _check_last(contents: _Contents, order: list[str], skeleton: Skeleton | None, lines: int) -> None:
    """AMC does not count its frames, so a cut shows only as a last frame that lacks the last bone."""
    last = len(contents.numbers) - 1
    too_few = not last and skeleton and len(order) < sum(bool(bone.dofs) for bone in skeleton.bones)
    if too_few or contents.bones[order[-1]].frames[-1] != last:
        raise GpdmError(
            f"The file ends at line {lines}, inside frame {contents.numbers[-1]}. "
            "Copy it again, or write NaN for that frame's missing values."
        )


def compose_amc(recording: Recording) -> bytes:
    bones: dict[str, list[int]] = {}
    for i, channel in enumerate(recording.channels):
        bones.setdefault(channel.rpartition("_")[0], []).append(i)
    if skeleton := recording.skeleton:
        whole = sorted(recording.channels) == sorted(skeleton.channels)
    else:
        whole = bool(recording.source and recording.source.format == "AMC")
    if not whole or recording.first_frame < 0:
        raise GpdmError(
            "AMC holds every degree of freedom of a skeleton, and this recording does not. Write CSV or NPZ."
        )
    if skeleton:
        order = {channel: i for i, channel in enumerate(skeleton.channels)}
        bones = {bone: sorted(own, key=lambda i: order[recording.channels[i]]) for bone, own in bones.items()}
    rate = [f":SAMPLES-PER-SECOND {recording.fps:.12g}"] if recording.fps not in (None, FPS) else []
    lines = [":FULLY-SPECIFIED", *rate, ":DEGREES"]
    for number, frame in enumerate(recording.values, recording.first_frame):
        words = list(map(spelt, frame.tolist()))
        lines += [str(number), *(" ".join([bone, *(words[i] for i in own)]) for bone, own in bones.items())]
    return "\n".join([*lines, ""]).encode()
