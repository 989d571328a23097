"""`fit`: from sequences and an algorithm's name to a trained model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from gpdm_torch.config import Config, algo_config
from gpdm_torch.data.sequences import Corpus, as_corpus
from gpdm_torch.errors import warn
from gpdm_torch.files import PathLike
from gpdm_torch.models.base import Model
from gpdm_torch.models.checkpoint import load
from gpdm_torch.models.context import available_device
from gpdm_torch.models.registry import build_model
from gpdm_torch.progress import show_progress


def fit(
    sequences: Any,
    algo: str = "auto",
    seed: int = 0,
    *,
    controls: Any = None,
    progress: bool = False,
    device: torch.device | str = "cpu",
    trainer: Mapping[str, Any] | None = None,
    config_dir: PathLike | None = None,
    **overrides: Any,
) -> Model:
    """Learn a model from one sequence or a list of them, with NaN for missing values.

    Other keywords override the algorithm's config. `trainer` holds arguments for Lightning's `Trainer`, such as a
    logger. Nothing is printed or written unless asked for. After Ctrl-C the model of the last whole step is returned.
    """
    config = algo_config(algo, overrides, config_dir)
    model = train(config, as_corpus(sequences, controls), seed, progress=progress, device=device, trainer=trainer)
    if not model.finished:
        warn(f"The fit stopped after {len(model.history)} of {model.steps} steps. The model holds the work so far.")
    return model


def train(
    config: Config,
    corpus: Corpus,
    seed: int,
    *,
    progress: bool = False,
    device: torch.device | str = "cpu",
    trainer: Mapping[str, Any] | None = None,
    resume: Path | None = None,
    checkpoint_seconds: float = 30.0,
) -> Model:
    """The path that `fit` and the command line share. The fit goes on from `resume`, and keeps that file current."""
    device = available_device(device)
    if resume is not None and resume.exists():
        model = load(resume, device)
    else:
        with torch.device("cpu"):
            model = build_model(config)
        model.attach(corpus, device)
        _warn_of_unseen(model)
        with show_progress(progress):
            model.start(seed)
    if not model.finished:
        from gpdm_torch.training.loop import run_steps  # importing Lightning takes seconds

        run_steps(model, seed, progress, trainer or {}, resume, checkpoint_seconds)
    return model


def _warn_of_unseen(model: Model) -> None:
    names = [model.corpus.layout.names[i] for i in np.flatnonzero(~model.seen)]
    if names:
        listed = ", ".join(map(repr, names[:6])) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
        warn(f"These channels are never seen, so they stay NaN: {listed}.")
