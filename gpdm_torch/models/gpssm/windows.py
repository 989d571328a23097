"""The short stretches of the training sequences that each step learns from."""

import numpy as np
from torch.utils.data import Dataset

from gpdm_torch.data.recording import Array

Window = tuple[Array, Array]  # frames × channels, padded with NaN, and frames × inputs


class Windows(Dataset[Window]):
    """An endless list of random windows. Window i depends only on the seed and on i, so a resumed fit repeats it.

    Args:
        sequences: The standardised sequences.
        controls: Their standardised controls, with no columns if there are none.
        context: The frames of a window that are filtered. It starts at a frame with an observed value.
        horizon: The frames after those, of which the last three quarters may lie past the end of a sequence.
        seed: The seed of the choice.
    """

    def __init__(self, sequences: list[Array], controls: list[Array], context: int, horizon: int, seed: int) -> None:
        self.sequences = sequences
        self.controls = controls
        self.length = context + horizon
        self.seed = seed
        starts = []
        for number, sequence in enumerate(sequences):
            seen = np.flatnonzero(~np.isnan(sequence).all(1))
            kept = seen[: max(1, np.searchsorted(seen, len(sequence) - context - horizon // 4))]
            starts.append(np.column_stack([np.full(len(kept), number), kept]))
        self.starts = np.concatenate(starts)

    def __getitem__(self, index: int) -> Window:
        number, start = self.starts[np.random.default_rng([self.seed, index]).integers(len(self.starts))]
        frames = self.sequences[number][start : start + self.length]
        controls = self.controls[number][start : start + self.length]
        padding = [(0, self.length - len(frames)), (0, 0)]
        return np.pad(frames, padding, constant_values=np.nan), np.pad(controls, padding)
