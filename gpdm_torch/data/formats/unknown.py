"""What to tell someone whose file is in a format that is not read."""

from pathlib import Path

_ADVICE = {
    "asf": "An ASF holds no motion: name its AMC file",
    "osim xml vsk vst mp": "That is a model or a setup, and holds no motion",
    "xls xlsm xlsb ods numbers": "Save the sheet as XLSX or CSV",
    "qtm": "Export it from Qualisys Track Manager as C3D or TSV",
    "tak": "Export the take from Motive as C3D or CSV",
    "x2d x1d enf": "Reconstruct the trial in Nexus or Shogun, and export it as C3D",
    "cap trb anc anb htr": "Export the markers from Cortex as C3D or TRC",
    "cmo cmz": "Export it from Visual3D as C3D or text",
    "mvn mvnx": "Export it from MVN as C3D or BVH",
    "fbx glb gltf blend dae": "Export the animation as BVH, as Blender can",
    "pickle pkl p": "Nothing is unpickled. For DeepLabCut, stitch the tracklets and give the .h5 file",
    "nwb nc": "The Python package movement reads it",
    "json": "If OpenPose wrote it, name its folder. Otherwise save it as a CSV table, with a row for each frame",
    "jsonl feather rds rdata bag mcap": "Save it as a CSV table, with a row for each frame or point",
    "mp4 avi mov mkv webm": "That is a video: track it first, as with DeepLabCut or SLEAP",
    "zip gz tar 7z rar bz2 xz": "Unpack it first",
}
_SIGNATURES = {
    b"\x89HDF": "It holds HDF5: if DeepLabCut or SLEAP wrote it, rename it to .h5",
    b"MATLAB": "It holds MATLAB variables: rename it to .mat",
    b"\x93NUMPY": "It holds a NumPy array: rename it to .npy",
    b"\x02P": "It starts like a C3D file: rename it to .c3d",
    b"HIERARCHY": "It starts like a BVH file: rename it to .bvh",
    b"PK": "It holds a ZIP archive: unpack it first",
}


_THROUGH_MOVEMENT = {
    "nwb": "from movement.io import load_poses; poses = load_poses.from_nwb_file({path!r})",
    "nc": "import xarray; poses = xarray.load_dataset({path!r})",
    "via": "from movement.io import load_bboxes; poses = load_bboxes.from_via_tracks_file({path!r})",
}


def movement_lines(kind: str, path: Path | str) -> str:
    """The Python that fills a file which the package movement reads, or nothing for another kind."""
    if kind not in _THROUGH_MOVEMENT:
        return ""
    load = _THROUGH_MOVEMENT[kind].format(path=str(path))
    fill = "import gpdm_torch as gt; filled = gt.fill(poses).to_xarray()"
    return f" After pip install movement, this fills it: {load}; {fill}"


def advice(suffix: str, path: Path) -> str:
    """By its suffix, or else by its first bytes."""
    for suffixes, said in _ADVICE.items():
        if suffix in suffixes.split():
            return said
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(512)
        for signature, said in _SIGNATURES.items():
            if start.startswith(signature):
                return said
        if start and b"\0" not in start:
            return "It holds text: if that is a table of frames, rename it to .txt"
    return "Most programs can export C3D or CSV"
