"""Delimited text: TRC, plain tables, and the CSV exports of Vicon Nexus, OptiTrack Motive and DeepLabCut."""

from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.tables.deeplabcut import parse_deeplabcut
from gpdm_torch.data.formats.tables.motive import parse_motive
from gpdm_torch.data.formats.tables.plain import compose_table, parse_plain
from gpdm_torch.data.formats.tables.sheet import Sheet
from gpdm_torch.data.formats.tables.trc import compose_trc, parse_trc
from gpdm_torch.data.formats.tables.vicon import parse_vicon
from gpdm_torch.data.formats.text import decode
from gpdm_torch.data.recording import Recording

__all__ = ["compose_table", "compose_trc", "parse_table"]


def parse_table(content: bytes, options: Options, trc: bool = False) -> Recording:
    """Each parser gives None unless it finds its own header."""
    sheet = Sheet(decode(content, options.encoding))
    recording = (
        parse_trc(sheet, required=trc)
        or parse_motive(sheet)
        or parse_deeplabcut(sheet)
        or parse_vicon(sheet)
        or parse_plain(sheet)
    )
    sheet.text.check_names(recording.channels)
    return recording
