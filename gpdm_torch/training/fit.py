"""`fit`: from sequences and an algorithm's name to a trained model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from omegaconf import DictConfig

from gpdm_torch.config import Config, algo_node, plain_algo
from gpdm_torch.data.sequences import Corpus, as_corpus
from gpdm_torch.errors import warn
from gpdm_torch.files import PathLike
from gpdm_torch.models.base import Model
from gpdm_torch.models.checkpoint import load
from gpdm_torch.models.context import available_device
from gpdm_torch.models.describe import described, why_not_plain
from gpdm_torch.models.registry import build_model
from gpdm_torch.progress import show_progress
from gpdm_torch.training.held_out import HeldOut, hold_out
from gpdm_torch.training.settings import refuse_swallowed, warn_of_idle


def fit(
    sequences: Any,
    algo: str = "auto",
    seed: int = 0,
    *,
    controls: Any = None,
    held_out: Any = False,
    progress: bool = False,
    device: torch.device | str = "cpu",
    trainer: Mapping[str, Any] | None = None,
    config_dir: PathLike | None = None,
    **overrides: Any,
) -> Model:
    """Learn a model from one sequence or a list of them, with NaN for missing values.

    Other keywords override the algorithm's config. `trainer` holds arguments for Lightning's `Trainer`, such as a
    logger. With `held_out`, each step logs `held_out_rmse`: give the sequences with true values in some of their gaps,
    or True to keep some observed values from the model. Nothing is printed or written unless asked for. After Ctrl-C
    the model of the last whole step is returned.
    """
    written = algo_node(algo, overrides, config_dir)
    config = plain_algo(written)
    corpus, truth = hold_out(as_corpus(sequences, controls), held_out, seed)
    options: Config = {"progress": progress, "device": device, "trainer": trainer}
    model = train(config, corpus, seed, written=written, held_out=truth, **options)
    if not model.finished:
        warn(f"The fit stopped after {len(model.history)} of {model.steps} steps. The model holds the work so far.")
    return model


def train(
    config: Config,
    corpus: Corpus,
    seed: int,
    *,
    written: DictConfig | None = None,
    held_out: HeldOut | None = None,
    progress: bool = False,
    device: torch.device | str = "cpu",
    trainer: Mapping[str, Any] | None = None,
    logger: Config | None = None,
    resume: Path | None = None,
    checkpoint_seconds: float = 30.0,
) -> Model:
    """The path that `fit` and the command line share. The fit goes on from `resume`, and keeps that file current.

    `written` is the node that `config` was resolved from, which shows what the user has set. `logger` is for the
    steps, if there are any.
    """
    device, options = available_device(device), {"logger": logger or False, **(trainer or {})}
    resuming = resume is not None and resume.exists()
    model = load(resume, device) if resume and resuming else _new_model(described(config), corpus, seed, device)
    if written is not None:
        warn_of_idle(model, written)

    def start() -> None:
        with show_progress(progress):
            model.start(seed)

    # Importing Lightning takes seconds, so a model without steps meets it only if there is something to watch it.
    if not model.finished or (not resuming and (held_out or trainer)):
        from gpdm_torch.training.loop import run_steps

        kept = resume if model.steps else None
        run_steps(model, seed, progress, options, kept, checkpoint_seconds, None if resuming else start, held_out)
    elif not resuming:
        start()
    return model


def _new_model(config: Config, corpus: Corpus, seed: int, device: torch.device) -> Model:
    refuse_swallowed(config)
    model: Model = build_model(config, seed=seed)
    model.attach(corpus, device)
    if reason := why_not_plain(config):
        warn(reason)
    if names := [model.corpus.layout.names[i] for i in np.flatnonzero(~model.seen)]:
        listed = ", ".join(map(repr, names[:6])) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
        warn(f"These channels are never seen, so they stay NaN: {listed}.")
    return model
