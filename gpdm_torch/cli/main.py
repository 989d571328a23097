"""The `gpdm` command. Each subcommand imports what is slow only when it runs."""

import os
import sys
from typing import Annotated

import typer

from gpdm_torch import __version__
from gpdm_torch.cli.console import plain_errors
from gpdm_torch.cli.fill import clean, fill
from gpdm_torch.cli.info import info
from gpdm_torch.cli.predict import forecast, generate
from gpdm_torch.cli.results import results

app = typer.Typer(
    help="Fill gaps and repair bad points in motion data, with error bars, and predict what comes next.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gpdm {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True}, add_help_option=False)
def train(context: typer.Context) -> None:
    """Train a model, as in: gpdm train algo=tmap_plus data=cmu_walk"""
    from gpdm_torch.cli.train import main as hydra_main

    sys.argv = ["gpdm train", *context.args]
    hydra_main()


for command in (fill, clean, info, generate, forecast, results):
    app.command()(command)


def main() -> None:
    # On Windows, Typer would expand every wildcard, quoted or not, and pass an option's further matches as inputs.
    arguments = list(map(os.path.expanduser, sys.argv[1:])) if os.name == "nt" else None
    with plain_errors():
        app(arguments, windows_expand_args=False)
