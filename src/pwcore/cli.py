"""The `pwcore` command. Each subcommand imports what it needs, which keeps `--help` quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pwcore.errors import PwcoreError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def pwcore() -> None:
    """Learn piecewise-smooth dynamical systems from trajectories."""


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write the Snakemake workflow into DIR."""
    from pwcore.scaffold import write_workflow

    write_workflow(folder)
    print(f"Wrote the workflow to {folder}. Run `snakemake --cores 8` there.")


def main() -> None:
    try:
        app()
    except PwcoreError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(
            f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}"
        )
