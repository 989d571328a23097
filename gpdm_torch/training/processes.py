"""The processes of a fit: which of several writes the files, and how one was stopped."""

import os
from collections.abc import Mapping
from typing import Any


def wants_several(options: Mapping[str, Any]) -> bool:
    """Whether some arguments of Lightning's `Trainer` ask for more than one process."""
    devices = options.get("devices") or 1
    one_device = len(devices) == 1 if isinstance(devices, list | tuple) else devices in (1, "1")
    return not one_device or (options.get("num_nodes") or 1) != 1


def is_first_process(options: Mapping[str, Any]) -> bool:
    """Whether this process writes the fit's files. Tasks of `srun` that fit apart are each the first of their own."""
    ranks = ("RANK", "LOCAL_RANK", "NODE_RANK", "SLURM_PROCID")
    return not wants_several(options) or all(os.environ.get(name, "0") == "0" for name in ranks)


def follows_ctrl_c(error: BaseException | None) -> bool:
    """Whether Ctrl-C led to an exception. In the middle of `torch.save`, for one, it surfaces as a RuntimeError."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or follows_ctrl_c(error.__context__))
