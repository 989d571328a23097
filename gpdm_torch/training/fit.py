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
from gpdm_torch.models.checkpoint.describe import described, why_not_plain
from gpdm_torch.models.checkpoint.registry import build_model, locate_class
from gpdm_torch.models.context import available_device
from gpdm_torch.progress import show_progress
from gpdm_torch.training.held_out import HeldOut, hold_out
from gpdm_torch.training.settings import refuse_swallowed, subclass_config, warn_of_idle


def fit(
    sequences: Any,
    algo: str | type[Model] = "auto",
    seed: int = 0,
    *,
    controls: Any = None,
    times: Any = None,
    held_out: Any = False,
    progress: bool = False,
    device: torch.device | str = "cpu",
    trainer: Mapping[str, Any] | None = None,
    config_dir: PathLike | None = None,
    **overrides: Any,
) -> Model:
    """Learn a model from sequences that may have gaps.

    Nothing is printed or written unless you ask for it. After Ctrl-C, the model of the last whole step is returned.

    Args:
        sequences: One sequence or a list of them, with NaN for missing values. A sequence is an array of
            frames × channels or frames × markers × 3, a tensor, a DataFrame or a `Recording`.
        algo: An algorithm's name, such as "auto", "map_plus" or "gpssm". It may also be your own subclass of
            `Model`, which gets the settings of the algorithm that it derives from.
        seed: The seed of all random numbers in the fit.
        controls: Known inputs that drive the system: frames × inputs, or a list with one for each sequence.
            Row t drives the step from frame t to frame t + 1.
        times: The time of each frame, in seconds or as dates, or a list with an array for each sequence. By default
            a table's index or clock is used. Only `auto` and its members use uneven times; the others warn.
        held_out: Makes each step log `held_out_rmse`. Give the sequences with true values in some of their gaps,
            or True to keep some observed values from the model.
        progress: Whether to show a progress bar.
        device: Where to compute, such as "cpu" or "cuda".
        trainer: Arguments for Lightning's `Trainer`, such as a logger or callbacks.
        config_dir: A folder with algorithms of your own, as `algo/NAME.yaml`.
        **overrides: Settings of the algorithm, such as `latent_dim=4`. They are the keys of its YAML file.

    Returns:
        The trained model.

    Raises:
        GpdmError: If the data, the algorithm or a setting cannot be used. The message gives the remedy.
    """
    if isinstance(algo, str):
        written = algo_node(algo, overrides, config_dir)
        config = plain_algo(written)
    else:
        written, config = subclass_config(algo, overrides, config_dir)
    corpus, truth = hold_out(as_corpus(sequences, controls, times), held_out, seed)
    options: Config = {"progress": progress, "device": device, "trainer": trainer}
    options["model_class"] = None if isinstance(algo, str) else algo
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
    model_class: type[Model] | None = None,
) -> Model:
    """The path that `fit` and the command line share. The fit goes on from `resume`, and keeps that file current.

    `written` is the node that `config` was resolved from, which shows what the user has set. `logger` is for the
    steps, if there are any. `model_class` is the class that the config names, which may not be importable.
    """
    device, options = available_device(device), {"logger": logger or False, **(trainer or {})}
    resuming = resume is not None and resume.exists()
    if resume and resuming:
        model = load(resume, device)
    else:
        model = _new_model(described(config), corpus, seed, device, model_class)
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


def _new_model(
    config: Config, corpus: Corpus, seed: int, device: torch.device, model_class: type[Model] | None
) -> Model:
    def locate(target: str) -> Any:
        return model_class if model_class and target == config["_target_"] else locate_class(target)

    refuse_swallowed(config)
    model: Model = build_model(config, locate, seed)
    model.attach(corpus, device)
    if reason := why_not_plain(config):
        warn(reason)
    if names := [model.corpus.layout.names[i] for i in np.flatnonzero(~model.seen)]:
        listed = ", ".join(map(repr, names[:6])) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
        warn(f"These channels are never seen, so they stay NaN: {listed}.")
    return model
