"""Delimited text: plain and long tables, TRC, MOT and STO, and the exports of capture systems and pose trackers."""

from gpdm_torch.data.formats.applying import apply_cutoff
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.tables.deeplabcut import parse_deeplabcut
from gpdm_torch.data.formats.tables.motive import parse_motive
from gpdm_torch.data.formats.tables.opensim import compose_opensim, parse_opensim
from gpdm_torch.data.formats.tables.plain import compose_table, parse_plain
from gpdm_torch.data.formats.tables.qualisys import parse_qualisys
from gpdm_torch.data.formats.tables.sheet import Sheet
from gpdm_torch.data.formats.tables.slots import parse_slots
from gpdm_torch.data.formats.tables.trc import compose_trc, parse_trc
from gpdm_torch.data.formats.tables.vicon import parse_vicon
from gpdm_torch.data.formats.text import decode
from gpdm_torch.data.recording import Recording

__all__ = ["compose_opensim", "compose_table", "compose_trc", "parse_cells", "parse_delimited", "parse_table"]


def parse_table(content: bytes, options: Options, trc: bool = False) -> Recording:
    """A table whose points under `min_likelihood` are missing."""
    return apply_cutoff(parse_delimited(content, options, "trc" if trc else ""), options)


def parse_delimited(content: bytes, options: Options, required: str = "") -> Recording:
    """Each parser gives None unless it finds its own header. The suffix may require "trc" or "opensim"."""
    sheet = Sheet(decode(content, options.encoding))
    recording = (
        parse_trc(sheet, required == "trc")
        or parse_opensim(sheet, required == "opensim")
        or parse_slots(sheet)
        or parse_cells(sheet)
    )
    sheet.text.check_names(recording.channels)
    return recording


def parse_cells(sheet: Sheet) -> Recording:
    """The tables that are written back cell by cell, through a `Grid`."""
    exported = parse_qualisys(sheet) or parse_motive(sheet) or parse_deeplabcut(sheet) or parse_vicon(sheet)
    return exported or parse_plain(sheet)
