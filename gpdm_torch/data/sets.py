"""Data sets from their configs."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from omegaconf import OmegaConf

from gpdm_torch.config import call_target, config_files
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.sequences import as_controls
from gpdm_torch.errors import GpdmError, one_of, unknown

_NOT_FOR_THE_LOADER = ("name", "window", "controls", "test")


class Split(NamedTuple):
    """A data set's training or test sequences, and the control inputs of each if it has any."""

    recordings: list[Recording]
    controls: list[Array] | None
    control_names: tuple[str, ...] = ()


def data_config(name: str) -> dict[str, Any]:
    """The settings in `configs/data/<name>.yaml`."""
    files = config_files("data")
    config: Any = OmegaConf.to_container(OmegaConf.load(files[one_of("data set", name, files)]))
    return dict(config["data"])


def load_data(config: Mapping[str, Any]) -> list[Recording]:
    """The training recordings that a `data` config names, with any control columns still among their channels."""
    return list(call_target(config, skip=_NOT_FOR_THE_LOADER))


def load_split(config: Mapping[str, Any], test: bool = False) -> Split:
    """The training or the test sequences of a `data` config, with their controls apart.

    Args:
        config: The data set. Its `test` holds the loader's settings that differ for the test sequences, and its
            `controls` the names of the columns that are control inputs, with wildcards.
        test: Whether to load the test sequences.

    Raises:
        GpdmError: If a control column does not exist or has gaps.
    """
    if test and not isinstance(config["test"], Mapping):
        raise GpdmError("data.test holds the settings that differ for the test sequences, as in {path: other.csv}.")
    recordings = load_data({**config, **config["test"]} if test else config)
    if config.get("controls") is None:
        return Split(recordings, None)
    names = recordings[0].channels  # the recordings of a data set have the same channels
    chosen = _control_columns(names, config["controls"])
    kept = [i for i in range(len(names)) if i not in chosen]
    controls = [as_controls(r.values[:, chosen], len(r.values), f"data.controls in {r.name}") for r in recordings]
    return Split([r.select(kept) for r in recordings], controls, tuple(names[i] for i in chosen))


def _control_columns(names: list[str], patterns: Any) -> list[int]:
    chosen: list[int] = []
    for pattern in map(str, patterns) if isinstance(patterns, list) else str(patterns).split(","):
        matches = [i for i, name in enumerate(names) if name == pattern or fnmatchcase(name, pattern)]
        if not matches:
            raise unknown("control column", pattern, names)
        chosen += [i for i in matches if i not in chosen]
    if not 0 < len(chosen) < len(names):
        raise GpdmError(f"data.controls is {patterns!r}. Name at least one column, and leave at least one to predict.")
    return chosen
