"""`gpdm info`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from gpdm_torch.cli import reading
from gpdm_torch.cli.reading import Facts, as_a_shell_would, expanded, for_each, is_checkpoint


@reading.reads_files
def info(
    files: Annotated[
        list[Path], typer.Argument(help="Motion files, folders of them, or checkpoints.", callback=as_a_shell_would)
    ],
    options: reading.ReadingOptions,
    as_json: reading.AsJson = False,
) -> None:
    """Show a file's gaps without filling them, or what a checkpoint holds."""
    from gpdm_torch.cli.gap_table import describe, gap_lines
    from gpdm_torch.data.formats import read

    def work(path: Path) -> Facts:
        return _checkpoint(path) if is_checkpoint(path) else describe(read(path, **options))

    def lines(facts: Facts) -> list[str]:
        return _checkpoint_lines(facts) if facts["format"] == "checkpoint" else gap_lines(facts)

    if not for_each([file for path in files for file in expanded(path)], work, lines, as_json, files):
        raise typer.Exit(1)


def _checkpoint(path: Path) -> Facts:
    import numpy as np
    import torch

    from gpdm_torch.models.checkpoint import load

    model = load(path)
    corpus, layout = model.corpus, model.corpus.layout
    facts = {
        "format": "checkpoint",
        "format_version": torch.load(path, map_location="cpu", weights_only=True, mmap=True)["format_version"],
        "algorithm": model.name,
        "settings": {key: value for key, value in model.config.items() if key not in ("name", "_target_")},
        "data": {
            "sequences": len(corpus.sequences),
            "names": [name for name in corpus.names if name],
            "frames": sum(model.lengths),
            "channels": layout.width,
            "channel_names": list(layout.channels),
            "fps": layout.fps,
            "missing": int(sum(np.isnan(sequence).sum() for sequence in corpus.sequences)),
        },
        "steps": len(model.history),
        "finished": model.finished,
        "verbs": model.verbs,
        "summary": model.summary(),
    }
    return dict(json.loads(json.dumps(facts, default=str), parse_constant=lambda _: None))  # JSON has no NaN


def _checkpoint_lines(facts: Facts) -> list[str]:
    shown = {key: value for key, value in facts.items() if key not in ("file", "format", "warnings")}
    return [f"{facts['file']}: checkpoint", *_nested(shown, "  ")]


def _nested(facts: Facts, indent: str) -> list[str]:
    lines = []
    for key, value in facts.items():
        if isinstance(value, dict) and value:
            lines += [f"{indent}{key}:", *_nested(value, indent + "  ")]
        elif value not in ({}, []):
            lines.append(f"{indent}{key}: {_brief(value)}")
    return lines


def _brief(value: object) -> str:
    if isinstance(value, list):
        items = [f"[{_brief(item)}]" if isinstance(item, list) else _brief(item) for item in value[:8]]
        return ", ".join(items) + (f" and {len(value) - 8} more" if len(value) > 8 else "")
    return f"{value:.4g}" if isinstance(value, float) else str(value)
