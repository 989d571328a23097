"""The Hydra entry point behind `train.py` and `gpdm train`."""

import argparse
import hashlib
import json
import os
import re
import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from gpdm_torch.cli.console import complain, plain_errors, plain_warnings, spell_out_unencodable
from gpdm_torch.config import CONFIG_DIR, deciding_trainer_settings, plain_algo
from gpdm_torch.errors import GpdmError, unknown
from gpdm_torch.training.processes import follows_ctrl_c


def run_name(*, _root_: DictConfig) -> str:
    """A folder name that is the same whenever the settings that decide the result are."""
    groups = [_root_.algo, _root_.data, _root_.missing]
    resolved = [plain_algo(_root_.algo), *(OmegaConf.to_container(group, resolve=True) for group in groups[1:])]
    # A callback's folder may be this very name, so the trainer's settings stay unresolved.
    trainer: Any = OmegaConf.to_container(_root_.trainer)
    settings = json.dumps([*resolved, *deciding_trainer_settings(trainer)], sort_keys=True)
    name = "-".join([*(str(group.get("name")) for group in groups), f"seed{_root_.seed}"])
    return re.sub(r"[^\w-]", "_", name) + "-" + hashlib.sha256(settings.encode()).hexdigest()[:6]


# A launcher's worker imports this module to find `job`, and so has the resolver too.
OmegaConf.register_new_resolver("run_name", run_name, replace=True)


def job(composed: DictConfig) -> None:
    from gpdm_torch.cli.resources import share_gpus, share_threads
    from gpdm_torch.cli.run import run

    spell_out_unencodable()
    context = HydraConfig.get()
    folder, in_sweep = Path(context.runtime.output_dir), context.mode == RunMode.MULTIRUN
    # Users' own models and data loaders may lie beside their configs.
    sys.path += [
        s.path for s in context.runtime.config_sources if s.provider == "command-line" and s.path not in sys.path
    ]
    try:
        config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
        config["algo"] = plain_algo(composed.algo)
        trainer, parallel_jobs = config["trainer"], context.launcher.get("n_jobs") if in_sweep else None
        share_threads(trainer["threads"], parallel_jobs)
        seats = Path(context.sweep.dir) / ".gpus" if parallel_jobs else None
        with plain_warnings(), share_gpus(trainer["device"], seats) as trainer["device"]:
            run(config, folder, in_sweep, composed.algo, _title(folder, context.overrides.task))
    except (GpdmError, OmegaConfBaseException) as error:
        if not any(folder.iterdir()):
            folder.rmdir()
        if not in_sweep:  # Hydra would add a line of its own to an exception
            complain("error", _explain(error))
            raise SystemExit(1) from None
        complain("error", f"{folder.name}: {_explain(error)}")
        raise GpdmError("A job failed, as reported above or in its log. The other jobs' results are kept.") from None


def main() -> None:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # errors then come here, where bad input is told from a bug
    # Python 3.14's argparse checks each help text as it is added, and refuses the lazy one of Hydra 1.3.
    with plain_errors(), patch.object(argparse.ArgumentParser, "_check_help", lambda *_: None, create=True):
        try:
            hydra.main(str(CONFIG_DIR), "train", version_base="1.3")(job)()
        except (HydraException, OmegaConfBaseException, YAMLError) as error:
            raise _explain(error) from None
        except RuntimeError as error:
            if follows_ctrl_c(error):
                raise KeyboardInterrupt from None
            if type(error).__name__ not in ("UncompletedJobError", "TerminatedWorkerError"):  # submitit's, joblib's
                raise
            raise GpdmError(
                f"A job was killed or crashed: {str(error).splitlines()[0]} Submitit keeps its log in .submitit in the "
                "output folder. The same command goes on where each job stopped."
            ) from None


def _title(folder: Path, overrides: list[str]) -> str:
    """A job's folder, with the settings that its name shows only as a hash."""
    return " ".join([folder.name, *(o for o in overrides if re.match(r"\W*(algo|data|missing|trainer)\.", o))])


def _explain(error: Exception) -> GpdmError:
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if name in ("joblib", "submitit_local", "submitit_slurm"):
            return GpdmError(f"The launcher {name} is not installed. Install gpdm-torch's joblib or slurm extra.")
        return unknown(group, name, error.options)
    if isinstance(error, OmegaConfBaseException) and isinstance(error.__context__, Exception):
        return _explain(error.__context__)  # an error in a resolver comes wrapped
    cause = error.__cause__
    if isinstance(cause, OmegaConfBaseException) and isinstance(cause.parent_node, DictConfig):
        prefix = str(cause.full_key).removesuffix(str(cause.key))
        return unknown("key", cause.full_key, (f"{prefix}{key!s}" for key in cause.parent_node))
    return GpdmError(" ".join(str(error).split()))
