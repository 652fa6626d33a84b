"""The `pwcore` command. Each subcommand imports what it needs, which keeps `--help` quick."""

import csv
import os
import re
import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from pwcore.common.errors import PwcoreError, in_words, suggest
from pwcore.common.progress import on_interrupt, shown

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
    """Start a study in DIR: the config, the profiles and a Snakefile."""
    from pwcore.scaffold import write_workflow

    write_workflow(folder)
    print(f"Wrote a study to {folder}. Run `snakemake --cores 8` there.")


def _names(text: str) -> list[str]:
    """Comma-separated names; one that holds a comma goes in double quotes."""
    return [
        name.strip() for name in next(csv.reader([text], skipinitialspace=True), []) if name.strip()
    ]


def _number_or_auto(text: str, kind: type, option: str) -> Any:
    try:
        return "auto" if text.lower() == "auto" else kind(text)
    except ValueError:
        raise PwcoreError(f"{option} takes a number or 'auto', not '{text}'.") from None


def _physics(terms: list[str], fixed: list[str], exclude: list[str]) -> dict[str, Any]:
    """As `pwcore.fit` takes them. Each may begin with its equation, as in ``v': x``."""

    def entry(text: str) -> Any:
        parts = re.fullmatch(r"(.+?')\s*:\s*(.*)", text.strip())
        return parts.groups() if parts else ("", text.strip())

    values: dict[str, Any] = {}
    for text in fixed:
        left, _, number = text.rpartition("=")
        equation, term = entry(left)
        try:
            own = values.setdefault(equation, {}) if equation else values
            own[term] = float(number if left else "")
        except ValueError:
            raise PwcoreError(f"--fixed takes TERM = NUMBER, not '{text}'.") from None
    lists = [
        [{eq: term} if eq else term for eq, term in map(entry, own)] for own in (terms, exclude)
    ]
    return {"terms": lists[0], "fixed": values, "exclude": lists[1]}


_MODEL_OR_TEXT = "A model.h5, or equations in a .txt file."


def _model_in(path: Path) -> Any:
    from pwcore.model.loading import load
    from pwcore.model.written import parse

    return parse(path) if path.suffix.lower() == ".txt" else load(path)


def _check_folder(output: Path) -> None:
    nearest = next(folder for folder in (output, *output.absolute().parents) if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise PwcoreError(f"{nearest} is not a folder that can be written to; give another -o.")


def _column(text: str, metavar: str = "NAME") -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


@app.command()
def fit(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables or arrays: CSV, xlsx, MAT, HDF5 and more."),
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="Folder for the results.")
    ],
    time: Annotated[str | None, _column("The time column. [default: the first]")] = None,
    dt: Annotated[
        float | None, _column("The time step of a file that has no time column.", "STEP")
    ] = None,
    states: Annotated[str, _column("The states. [default: all other numeric columns]", "A,B")] = "",
    inputs: Annotated[str, _column("Measured signals that drive the system.", "A,B")] = "",
    trajectory: Annotated[str | None, _column("A column that tells trajectories apart.")] = None,
    equations: Annotated[
        Path | None, _column("Your own equations, whose parameters are fitted.", "FILE")
    ] = None,
    second_order: Annotated[
        bool,
        typer.Option(
            "--second-order", help="The states are positions, with or without their velocities."
        ),
    ] = False,
    hidden: Annotated[
        str, typer.Option(metavar="N|auto", help="The number of states that no column holds.")
    ] = "0",
    forcing_frequency: Annotated[
        str | None, _column("Angular frequency of a periodic force.", "W|auto")
    ] = None,
    switches: Annotated[
        str, typer.Option(metavar="N|auto", help="The number of switches.")
    ] = "auto",
    method: Annotated[
        str, typer.Option(metavar="ml|disc", help="Maximum likelihood, or the paper's.")
    ] = "ml",
    holdout: Annotated[
        float, typer.Option(metavar="FRACTION", help="Data kept to check the model.")
    ] = 0.2,
    input_delay: Annotated[
        str, typer.Option(metavar="TIME|auto", help="How late the inputs act; one, or one each.")
    ] = "auto",
    input_shape: Annotated[
        str,
        typer.Option(metavar="SHAPE|auto", help="Inputs between samples: linear, held or stale."),
    ] = "auto",
    direct_inputs: Annotated[
        bool, typer.Option(help="Whether a sensor may read a share of an input directly.")
    ] = True,
    skip_repairs: Annotated[
        str,
        _column("Of spikes, dropouts, repeats, wraps, cuts and drift; or all.", "A,B"),
    ] = "",
    terms: Annotated[
        list[str] | None, _column("A further candidate, such as 'v*abs(v)'. Repeatable.", "TERM")
    ] = None,
    fixed: Annotated[
        list[str] | None,
        _column('A known coefficient, such as "v\': x = -387". Repeatable.', "TERM=VALUE"),
    ] = None,
    exclude: Annotated[
        list[str] | None, _column("A term that is ruled out, such as 'x^2'. Repeatable.", "TERM")
    ] = None,
    seed: Annotated[int, typer.Option(help="For the random search and the network's weights.")] = 0,
) -> None:
    """Fit a model to measurements, and write model.h5, summary.json and report.html."""
    from pwcore.fitting.reading.dataset import read_dataset
    from pwcore.fitting.reading.sheet import Columns
    from pwcore.fitting.reading.written import columns_for
    from pwcore.model.language.reading import read_equations
    from pwcore.uses.measurements.analysis import fit_dataset, other_warnings, quality_line, verdict
    from pwcore.uses.measurements.folder import REPORT, write_fit

    options = {"second_order": second_order, "method": method, "holdout": holdout, "seed": seed}
    options["switches"] = _number_or_auto(switches, int, "--switches")
    options["hidden"] = _number_or_auto(hidden, int, "--hidden")
    delays = [_number_or_auto(text, float, "--input-delay") for text in _names(input_delay)]
    options["input_delay"] = delays[0] if len(delays) == 1 else delays
    options |= {"input_shape": _names(input_shape), "skip_repairs": _names(skip_repairs)}
    options["direct_inputs"] = direct_inputs
    if forcing_frequency is not None:
        options["forcing_frequency"] = _number_or_auto(
            forcing_frequency, float, "--forcing-frequency"
        )
    options |= _physics(terms or [], fixed or [], exclude or [])
    columns = Columns(time, _names(states), _names(inputs), trajectory, dt)
    if equations:
        system = read_equations(equations)
        options["equations"] = system.text
        columns = columns_for(system, columns)
    _check_folder(output)

    with on_interrupt(signal.SIG_DFL), shown() as report:
        data = read_dataset(files, columns)
        model = fit_dataset(data, options, report)
        summary = write_fit(output, model, data, options, report)

    print(*quality_line(summary), "", sep="\n")
    planes = f"Switches: {len(model.switches)}" + (", where s = 0 below" if model.switches else "")
    print(planes if model.has_only_planes else f"Found: {model.structure}")
    print(*(f"  {part}\n" for part in model.parts), sep="", end="")
    print(*(f"Added: {text}\n" for text in summary.get("added", ())), sep="", end="")
    print("", model.equations(), "", *verdict(summary), sep="\n")
    print(*(f"Warning: {text}\n" for text in other_warnings(summary)), sep="", end="")
    if model.notes:
        print(f"Notes that ask for nothing: {len(model.notes)}, in the report.")
    print(f"Report: {output / REPORT}")


@app.command()
def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The model.h5 from `pwcore fit`.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Data with the model's columns.")],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="OUT.csv", help="The prediction.")
    ],
    trajectory: Annotated[
        str | None, _column("As for fit. [default: the fit's, if FILE has it]")
    ] = None,
    dt: Annotated[
        float | None, _column("The time step, if FILE has no times. [default: the fit's]", "STEP")
    ] = None,
    band: Annotated[
        float | None, _column("Add the limits of a forecast band, such as 0.95.", "SHARE")
    ] = None,
) -> None:
    """Run a model freely from FILE's starting state, driven by its inputs."""
    from pwcore.model.forecast.predicting import OPENING_NOTE
    from pwcore.model.loading import load
    from pwcore.uses.measurements.prediction import write_prediction

    if output.exists() and any(path.exists() and output.samefile(path) for path in (model, file)):
        raise PwcoreError(f"{output} is one of the inputs; write the prediction to another file.")
    for remark in write_prediction(load(model), file, trajectory, output, dt, band):
        print(remark if remark.startswith(OPENING_NOTE) else f"Warning: {remark}")
    print(f"Wrote {output}")


@app.command()
def sweep(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help=_MODEL_OR_TEXT)],
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A parameter, a constant, an input, or w.")
    ],
    first: Annotated[float, typer.Option("--from", metavar="VALUE", help="Its first value.")],
    last: Annotated[float, typer.Option("--to", metavar="VALUE", help="Its last value.")],
    start: Annotated[str, _column("The state from which the first run settles.", "X,Y")],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="Folder for the results.")
    ],
    count: Annotated[int, typer.Option(min=2, max=100_000, help="How many values.")] = 200,
    inputs: Annotated[str, _column("Constant values of the other inputs.", "U,V")] = "",
    state: Annotated[str | None, _column("The state that is drawn. [default: the first]")] = None,
) -> None:
    """Follow an attractor along a parameter; write sweep.csv, events.csv and the diagram."""
    import numpy as np

    from pwcore.model.text.estimates import Estimate
    from pwcore.uses.analysis.diagram import write_sweep

    _check_folder(output)
    subject = _model_in(model)
    if state is not None and state not in subject.names.states:
        raise PwcoreError(f"There is no state '{state}'; {suggest(state, subject.names.states)}")
    with on_interrupt(signal.SIG_DFL), shown() as report:
        values = np.linspace(first, last, count)
        found = subject.sweep(name, values, _names(start), _names(inputs), progress=report)
    write_sweep(found, output, state)
    for event in found.events:
        aside = ", of a coexisting attractor" if event.coexists else ""
        print(f"{event.kind} at {name} = {Estimate(event.value, event.error).bare}{aside}")
    print(*(f"Note: {text}\n" for text in found.notes), sep="", end="")
    print(f"Diagram: {output / 'sweep.png'}")


@app.command()
def export(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help=_MODEL_OR_TEXT)],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="Its ending gives the format.")
    ],
) -> None:
    """Write a model as Python (.py), C (.c), an FMU (.fmu), or in the model language (.txt)."""
    from pwcore.uses.exporting.formats import exporter

    if output.exists() and model.exists() and output.samefile(model):
        raise PwcoreError(f"{output} is the model itself; export it to another file.")
    for warning in exporter(output)(_model_in(model), output):
        print(f"Warning: {warning}")
    print(f"Wrote {output}")


def main() -> None:
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app()
    except (PwcoreError, OSError) as error:
        sys.exit(in_words(error))
