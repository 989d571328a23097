"""The HDF5 files of DeepLabCut and SLEAP. Their names are read without unpickling, and no link is followed."""

from pathlib import Path

from gpdm_torch.data.formats.hdf5.analysis import is_analysis, parse_analysis
from gpdm_torch.data.formats.hdf5.deeplabcut import parse_deeplabcut, table_keys
from gpdm_torch.data.formats.hdf5.guard import opened
from gpdm_torch.data.formats.hdf5.slp import parse_slp
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError, warn

__all__ = ["holds_poses", "parse_hdf5", "parse_slp"]


def parse_hdf5(content: bytes, options: Options) -> Recording:
    with opened(content) as file:
        if is_analysis(file):
            if options.key is not None:
                warn("--key changes nothing in SLEAP's analysis file.")
            return parse_analysis(file, content)
        if table_keys(file):
            return parse_deeplabcut(file, content, options.key)
        raise GpdmError(
            f"It holds {', '.join(list(file)[:8]) or 'nothing'}, which is neither a DeepLabCut table nor SLEAP's "
            "analysis file. Save the array of frames as NPY, or the table as CSV."
        )


def holds_poses(path: Path) -> bool:
    """A damaged file counts, so that it is reported."""
    try:
        with opened(path, checked=False) as file:
            return is_analysis(file) or bool(table_keys(file))
    except GpdmError:
        return True
