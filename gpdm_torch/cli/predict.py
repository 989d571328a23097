"""`gpdm generate` and `gpdm forecast`: new motion from a checkpoint."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gpdm_torch.errors import GpdmError

Checkpoint = Annotated[Path, typer.Argument(help="A model.ckpt.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="A .csv, .npy or .amc file to write.")]
Controls = Annotated[Path | None, typer.Option(help="A CSV or NPY file of control inputs, a row for each frame.")]
Device = Annotated[str, typer.Option(help="Where to compute, such as cuda or cuda:1.")]


def generate(
    checkpoint: Checkpoint,
    output: Output = None,
    frames: Annotated[int, typer.Option(help="How many frames.")] = 120,
    samples: Annotated[int | None, typer.Option(help="Random samples, in place of the mean prediction.")] = None,
    seed: Annotated[int, typer.Option(help="Of the samples.")] = 0,
    start: Annotated[str | None, typer.Option(help="A GPDM's first latent state, as 0.1,0,-1.")] = None,
    style: Annotated[str | None, typer.Option(help="A stylistic model's label, index, or weights w.")] = None,
    controls: Controls = None,
    device: Device = "cpu",
) -> None:
    """Generate new motion from a checkpoint."""
    from gpdm_torch.cli.motion import check_output, write_motion
    from gpdm_torch.models.checkpoint import load

    model, output = load(checkpoint, device), output or Path("generated.csv")
    check_output(model, output, [checkpoint, controls])
    options = _options(controls, start=_numbers(start), style=_numbers(style))
    write_motion(model, model.generate(frames, samples, seed, **options), output)


def forecast(
    checkpoint: Checkpoint,
    sequence: Annotated[Path | None, typer.Argument(help="The motion to continue.")] = None,
    output: Output = None,
    frames: Annotated[int, typer.Option(help="How many frames to predict.")] = 30,
    std: Annotated[Path | None, typer.Option(help="A .csv or .npy file for the standard deviations.")] = None,
    controls: Controls = None,
    stream: Annotated[bool, typer.Option("--stream", help="Frames in and predictions out, line by line.")] = False,
    device: Device = "cpu",
) -> None:
    """Predict what follows a sequence, or follow frames on standard input."""
    from gpdm_torch.cli.motion import check_output, read_motion, write_motion
    from gpdm_torch.models.checkpoint import load

    if stream and (sequence or output or std or controls):
        raise GpdmError("--stream reads standard input and writes standard output. Leave out the files.")
    if stream and device != "cpu":
        raise GpdmError("A stream computes on the CPU, where one frame is quickest. Leave out --device.")
    model = load(checkpoint, device)
    if stream:
        from gpdm_torch.cli.stream import run_stream

        return run_stream(model, frames)
    if sequence is None:
        raise GpdmError("There is nothing to continue. Name a file after the checkpoint, or use --stream.")
    output = output or Path("forecast.csv")
    check_output(model, output, [checkpoint, sequence, controls])
    if std:
        check_output(model, std, [checkpoint, sequence, controls, output], suffixes=(".csv", ".npy"))
    past, origin = read_motion(model, sequence)
    estimate = model.forecast(past, frames, **_options(controls))
    if std and estimate.std is None:
        raise GpdmError(f"{model.name} gives no standard deviations. Leave out --std.")
    write_motion(model, estimate.mean, output, origin)
    if std and estimate.std is not None:
        write_motion(model, estimate.std, std)


def _options(controls: Path | None, **others: Any) -> dict[str, Any]:
    from gpdm_torch.data.formats import read

    options = {"controls": read(controls).values if controls else None, **others}
    return {name: value for name, value in options.items() if value is not None}


def _numbers(text: str | None) -> Any:
    """A list of numbers or one number, where the text spells them. Any other text is a name."""
    if text is None or text.isdecimal():
        return text and int(text)
    try:
        return [float(part) for part in text.split(",")] if "_" not in text else text
    except ValueError:
        return text
