"""DeepLabCut's tables, in the "table" and the "fixed" layout of pandas.

Both keep the columns in blocks of one type: as fields of one array of rows, or as an array for each.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.formats.hdf5.guard import edited, text
from gpdm_torch.data.formats.hdf5.labels import literal
from gpdm_torch.data.formats.keypoints import LABELLED_IMAGES, Keypoint, find_keypoints, keypoint_recording
from gpdm_torch.data.formats.limits import check_size, frame_offsets
from gpdm_torch.data.formats.source import Edit, with_source
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError, one_of

if TYPE_CHECKING:
    from h5py import File, Group

Label = list[str]  # scorer, perhaps the individual, body part, coordinate


@dataclass(frozen=True, eq=False)
class _Table:
    content: bytes
    key: str
    keypoints: list[Keypoint]
    offsets: NDArray[np.int64]  # the frame of each row, from 0

    def __call__(self, edit: Edit) -> bytes:
        return (
            edited(self.content, lambda file: self._change(file[self.key], edit))
            if edit.changed.any()
            else self.content
        )

    def _change(self, group: "Group", edit: Edit) -> None:
        index, blocks = _index(group), _blocks(group)
        table = _spread(blocks, self.offsets)
        columns = np.array([column for keypoint in self.keypoints for column in keypoint.columns])
        table[:, columns] = np.where(edit.changed, edit.values, table[:, columns])
        dtypes = [block.dtype for block in blocks.values() for _ in range(block.shape[1])]
        marked = np.zeros(table.shape, bool)
        marked[:, columns] = edit.marked
        for keypoint in self.keypoints:
            if keypoint.likelihood is None:
                continue
            estimated = marked[:, keypoint.columns].any(axis=1) & ~np.isnan(table[:, keypoint.columns]).any(axis=1)
            table[estimated, keypoint.likelihood] = edit.likelihood_as(dtypes[keypoint.likelihood])
        frames = np.union1d(self.offsets, np.flatnonzero(edit.changed.any(axis=1)))
        parts = np.split(table[frames], np.cumsum([block.shape[1] for block in blocks.values()])[:-1], axis=1)
        new = dict(zip(blocks, parts, strict=True))
        if any(block.dtype.kind != "f" and (new[name] % 1 != 0).any() for name, block in blocks.items()):
            raise GpdmError("Some of its columns hold only whole numbers. Save them as floats, or write CSV.")
        if len(frames) > len(index):
            if len(blocks) < (len(group["table"].dtype.names) - 1 if "table" in group else group.attrs["nblocks"]):
                raise GpdmError("Its columns of text have no value for the frames that it skips. Write CSV.")
            new["index" if "table" in group else "axis1"] = index[0] + frames
        (_store_rows if "table" in group else _store_arrays)(group, new)


def table_keys(file: "File") -> list[str]:
    """The tables of pandas that have several rows of column names."""
    found = []
    for key, node in file.items():
        kind = text(node.attrs.get("pandas_type")) if node is not None else ""
        if "axis0_nlevels" in node.attrs if kind == "frame" else kind == "frame_table" and "MultiIndex" in _info(node):
            found.append(key)
    return found


def parse_deeplabcut(file: "File", content: bytes, key: str | None) -> Recording:
    keys = table_keys(file)
    if key is None and len(keys) > 1:
        raise GpdmError(f"It holds several tables ({', '.join(keys[:20])}). Name one with --key.")
    key = keys[0] if key is None else one_of("table", str(key).lstrip("/"), keys)
    index, blocks = _index(file[key]), _blocks(file[key])
    labels = [label for name in blocks for label in _labels(file[key], name)]
    if len(labels) != sum(block.shape[1] for block in blocks.values()):
        raise ValueError("its names do not fit its columns")
    names = [":".join(label[-3:-1] if len(label) > 3 else label[-2:-1]) for label in labels]
    keypoints = find_keypoints(names, [label[-1] for label in labels])
    if not keypoints or not len(index):
        raise GpdmError(f"The table {key} has no frames with a body part's x and y. Save other tables as CSV.")
    offsets = frame_offsets(index.astype(np.float64), range(len(index)), "Row")
    recording = keypoint_recording(_spread(blocks, offsets), keypoints, int(index[0]))
    return with_source(recording, "DeepLabCut HDF5", _Table(content, key, keypoints, offsets))


def _info(group: "Group") -> str:
    return text(group.attrs.get("info"))


def _index(group: "Group") -> NDArray[Any]:
    index = group["table"].fields("index") if "table" in group else group.get("axis1")
    if index is None or index.dtype.kind not in "iuf":
        raise GpdmError(LABELLED_IMAGES)
    check_size(len(index), 1)
    return np.asarray(index[()])


def _blocks(group: "Group") -> dict[str, NDArray[Any]]:
    """Those of numbers, each rows × columns."""
    if "table" in group:
        rows = group["table"][()]
        blocks = {name: rows[name].reshape(len(rows), -1) for name in rows.dtype.names if name.startswith("values_")}
    else:
        arrays = {name: group[name] for name in (f"block{i}_values" for i in range(group.attrs["nblocks"]))}
        blocks = {name: a[()] if a.attrs.get("transposed") else a[()].T for name, a in arrays.items() if a.ndim == 2}
    return {name: block for name, block in blocks.items() if block.dtype.kind in "fiu"}


def _labels(group: "Group", block: str) -> list[Label]:
    if "table" in group:
        labels = literal(group["table"].attrs[f"{block}_kind"])
        if not all(isinstance(label, list) and not any(isinstance(part, list) for part in label) for label in labels):
            raise ValueError("its column names are not text")
        return [list(map(text, label)) for label in labels]
    items = block.replace("values", "items")
    levels = [
        group[f"{items}_level{i}"][()][group[f"{items}_label{i}"][()]] for i in range(group.attrs[f"{items}_nlevels"])
    ]
    return [list(map(text, label)) for label in zip(*levels, strict=True)]


def _spread(blocks: dict[str, NDArray[Any]], offsets: NDArray[np.int64]) -> Array:
    """Frames × columns, with NaN in the frames that the index skips."""
    shape = int(offsets[-1]) + 1, sum(block.shape[1] for block in blocks.values())
    check_size(*shape)
    table = np.full(shape, np.nan)
    table[offsets] = np.hstack(list(blocks.values()))
    return table


def _store_rows(group: "Group", new: dict[str, Any]) -> None:
    from h5py import h5s

    table, count = group["table"], len(next(iter(new.values())))
    if count > len(table):
        table.resize((count,))
        table.attrs.modify("NROWS", count)
        group.pop("_i_table", None)  # a search index of the old rows, which PyTables does without
    rows, stored = np.empty(count, table.dtype), table.id.get_type()  # converting would cut the ends off text
    table.id.read(h5s.ALL, h5s.ALL, rows, stored)
    for name, values in new.items():
        rows[name] = values.reshape(rows[name].shape)
    table.id.write(h5s.ALL, h5s.ALL, rows, stored)


def _store_arrays(group: "Group", new: dict[str, Any]) -> None:
    for name, values in new.items():
        old, values = group[name], values if group[name].attrs.get("transposed") else values.T
        if old.shape == values.shape:
            old[...] = values
            continue
        del group[name]
        array = group.create_dataset(name, data=values, dtype=old.dtype, compression=old.compression)
        for key in old.attrs:
            array.attrs.create(key, old.attrs[key], dtype=old.attrs.get_id(key).dtype)
