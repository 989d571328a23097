"""The rows that a table gains where it had lost some, and those are filled."""

from dataclasses import dataclass

import numpy as np

from gpdm_torch.data.clocks.ticks import Indices
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array


@dataclass(frozen=True, eq=False)
class NewRows:
    """In the order in which they are written."""

    frames: Indices
    owners: Indices
    before: Indices  # the old row that each precedes, or the number of old rows

    def stamps(self, clock: Array, offsets: Indices) -> tuple[Array, Indices]:
        """Their values on a clock, and for each the last old row with a stamp. `offsets` are the old rows' frames."""
        stamped = np.flatnonzero(~np.isnan(clock))
        frames, firsts = np.unique(offsets[stamped], return_index=True)
        rows = stamped[firsts]
        earlier = (np.searchsorted(frames, self.frames, "right") - 1).clip(0)
        return np.interp(self.frames, frames, clock[rows]), rows[earlier]


def find_new_rows(touched: Mask, offsets: Indices, owners: Indices) -> NewRows:
    """Those of the `touched` frames × owners that have no row. They keep to the table's order, by frame or by owner."""
    absent = touched.copy()
    absent[offsets, owners] = False
    frames, new_owners = np.nonzero(absent)
    by_frame = (np.diff(offsets) >= 0).all()
    per_frame, per_owner = (owners.max() + 1, 1) if by_frame else (1, offsets.max() + 1)
    reached = np.maximum.accumulate(offsets * per_frame + owners * per_owner)
    keys = frames * per_frame + new_owners * per_owner
    order = np.argsort(keys)
    return NewRows(frames[order], new_owners[order], np.searchsorted(reached, keys[order]))
