"""Reading and writing each format, for a usual trial and for one ten times as long."""

import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import seconds

import gpdm_torch as gt
from gpdm_torch.data import walker

FRAMES = 1200  # ten seconds


def trial(suffix: str, frames: int) -> gt.Recording:
    """A walk, as joint angles or as 31 markers, with a tenth of its frames partly missing."""
    walk = walker.walk(frames=frames, fps=120)
    if suffix not in ("amc", "bvh"):
        values = 56 * walker.skeleton().positions(walk.values, walk.channels).reshape(frames, -1)
        names = [f"{bone.name}_{axis}" for bone in walker.skeleton().bones for axis in "xyz"]
        walk = gt.Recording(values, names, 120, points=tuple((i, i + 1, i + 2) for i in range(0, len(names), 3)))
    values = walk.values.round(5)
    values[np.arange(frames) % 100 < 10, 6:18] = np.nan
    return replace(walk, values=values)


def poses(frames: int) -> np.ndarray:
    """Frames × 31 keypoints × (x, y, likelihood)."""
    points = trial("npy", frames).values.reshape(frames, -1, 3)
    return np.dstack([points[..., :2], np.full(points.shape[:2], 0.9)])


def save_deeplabcut(path: Path, frames: int) -> None:
    import pandas as pd

    columns = pd.MultiIndex.from_product([["net"], [f"p{i}" for i in range(31)], ["x", "y", "likelihood"]])
    pd.DataFrame(poses(frames).reshape(frames, -1), columns=columns).to_hdf(path, key="df", format="table", mode="w")


def save_sleap(path: Path, frames: int) -> None:
    import sleap_io as sio

    video, skeleton = sio.Video("clip.mp4", open_backend=False), sio.Skeleton([f"p{i}" for i in range(31)])
    track = sio.Track("a")
    labels = sio.Labels.from_numpy(poses(frames)[:, None], [video], [skeleton], [track], return_confidence=True)
    sio.save_file(labels, str(path), format="slp" if path.suffix == ".slp" else "analysis_h5")


def save_long(path: Path, frames: int) -> None:
    """Without rows for the missing points, so that filling adds them."""
    rows = [(i, k, *point) for i, points in enumerate(poses(frames).tolist()) for k, point in enumerate(points)]
    path.write_text("frame,node,x,y,score\n" + "".join(f"{i},p{k},{x},{y},{p}\n" for i, k, x, y, p in rows if x == x))


def save_qualisys(path: Path, frames: int) -> None:
    recording = trial("tsv", frames)
    header = "\t".join(["FREQUENCY\t120\nMARKER_NAMES", *recording.markers])
    np.savetxt(path, recording.values, "%.3f", "\t", header=header, comments="")


def save_openpose(path: Path, frames: int) -> None:
    path.mkdir()
    for frame, points in enumerate(np.nan_to_num(poses(frames))):
        people = [{"pose_keypoints_2d": (points * points[:, :1].astype(bool)).ravel().tolist()}]
        (path / f"clip_{frame:012}_keypoints.json").write_text(json.dumps({"people": people}))


def save_own(path: Path, frames: int) -> None:
    gt.write(trial(path.suffix[1:], frames), path)


OWN = ("c3d", "trc", "csv", "bvh", "amc", "npz", "mot", "mat", "xlsx", "parquet")
FILES = {kind.upper(): (kind, save_own) for kind in OWN} | {
    "OpenPose folder": ("frames", save_openpose),
    "long CSV": ("csv", save_long),
    "Qualisys TSV": ("tsv", save_qualisys),
    "DeepLabCut H5": ("h5", save_deeplabcut),
    "SLEAP H5": ("h5", save_sleap),
    "SLP": ("slp", save_sleap),
}


def measure(path: Path) -> np.ndarray:
    """Seconds to read a file, and to replace it with the filled one, which includes reading that back."""
    read = gt.read(path)
    reading = seconds(lambda: gt.read(path), 3)
    filled = read.with_values(np.nan_to_num(read.values, nan=np.pi))
    return np.array([reading, seconds(lambda: gt.write(filled, path), 3)])


def main() -> None:
    print(f"Milliseconds for {FRAMES:,} frames, and how many times as long {10 * FRAMES:,} take.\n")
    print("| format | read | replace |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, (suffix, save) in FILES.items():
            times = []
            for frames in (FRAMES, 10 * FRAMES):
                save(path := Path(folder) / f"{name} {frames}.{suffix}", frames)
                times.append(measure(path))
            cells = [f"{1000 * a:.0f} (× {b / a:.0f})" for a, b in zip(*times, strict=True)]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
