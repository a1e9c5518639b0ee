"""The `shotpoint` command. Each subcommand calls the function of its name in `surveys`.

The library loads only once a command runs, so that `--help` is quick.
"""

import json
import os
import signal
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer, echo

app = Typer(
    help="Design a seismic survey, simulate its records and image them. "
    "Start with: shotpoint run ore-vsp",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Study = Annotated[str, Argument(metavar="STUDY", help="A study file, or a bundled study's name.")]
Records = Annotated[list[Path], Argument(metavar="IN...", help="Trace files, read as one line.")]
AnyFile = Annotated[
    list[Path], Argument(metavar="FILE...", help="Traces, an image, a study, SPS or a table.")
]
Dt = Annotated[float | None, Option(metavar="SECONDS", help="Sample interval of the traces.")]
Header = Annotated[
    list[str] | None,
    Option(metavar="NAME=BYTE[:TYPE]", help="A trace header in an unusual place; repeatable."),
]
Geometry = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Positions for the traces: a study, SPS or CSV; repeatable."),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run shots on a dask cluster.")]
Folder = Annotated[
    Path | None,
    Option("--output", "-o", metavar="DIR", help="Folder to write. [default: STUDY-COMMAND]"),
]
FolderOrPicks = Annotated[
    Path | None,
    Option("--output", "-o", metavar="DIR", help="Folder, or picks file. [default: IN-COMMAND]"),
]
MaybeStudy = Annotated[
    str | None, Option("--study", metavar="STUDY", help="A study that holds the settings.")
]
File = Annotated[Path, Option("--output", "-o", metavar="FILE", help="File to write.")]
MaybeFile = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="File to write.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY.PATH=VALUE", help="Change a key of the study; repeatable."),
]
Threads = Annotated[int | None, Option(metavar="N", help="Threads to use. [default: all cores]")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of text.")]


def _call(
    work: Callable[[Any], Any], as_json: bool, threads: int | None = None, quiet: bool = False
) -> None:
    """Give ``work`` the library, and print its result or its one error."""
    import surveys
    from simulator import InputError, showing_progress, using_threads

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    shown: set[str] = set()
    try:
        with warnings.catch_warnings(), using_threads(threads), showing_progress(not quiet):
            warnings.showwarning = show
            result = work(surveys)
    except (InputError, OSError, MemoryError) as error:
        echo(f"Error: {str(error) or 'out of memory'}", err=True)
        raise Exit(2 if isinstance(error, InputError) else 1) from None
    echo(json.dumps(result.facts, allow_nan=False) if as_json else "\n".join(result.summary))


def _folder_command(name: str, description: str) -> None:
    @app.command(name, help=description)
    def command(
        study: Study,
        output: Folder = None,
        set: Set = None,
        threads: Threads = None,
        quiet: Quiet = False,
        json: Json = False,
    ) -> None:
        folder = output or f"{Path(study).stem}-{name}"
        _call(
            lambda s: getattr(s, name)(s.load_study(study, set or ()), folder), json, threads, quiet
        )


_folder_command("run", "Optimise if asked, simulate, migrate and score.")
_folder_command("design", "Score a layout: fold, offsets, angles, entropy.")
_folder_command("scatter", "Draw how the first scatterer scatters, and what the layout sees of it.")
_folder_command("snapshots", "Film one shot's P and S waves with finite differences.")
_folder_command("optimize", "Place the shots for the least ambiguous image.")


@app.command()
def compare(
    studies: Annotated[list[str], Argument(metavar="STUDY...", help="Study files or names.")],
    sweep: Annotated[str | None, Option(metavar="KEY.PATH=A,B,...", help="Values to try.")] = None,
    images: Annotated[bool, Option(help="Simulate and migrate, where a study can.")] = True,
    output: Folder = None,
    set: Set = None,
    threads: Threads = None,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Set studies side by side: image quality against cost."""
    folder = output or f"{Path(studies[0]).stem}-compare"
    _call(
        lambda s: s.compare(s.load_variants(studies, set or (), sweep), folder, images),
        json,
        threads,
        quiet,
    )


@app.command()
def simulate(
    study: Study,
    output: File,
    dry_run: Annotated[bool, Option("--dry-run", help="Check and plan only.")] = False,
    scheduler: Scheduler = None,
    set: Set = None,
    threads: Threads = None,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Write synthetic records, as .sgy, .su, .h5 or .npy."""
    _call(
        lambda s: s.simulate(s.load_study(study, set or ()), output, dry_run, scheduler),
        json,
        threads,
        quiet,
    )


def _keys(table: str, set: list[str] | None, **flags: object) -> list[str]:
    """Flags as the overrides that they are short for."""
    return [*(set or ()), *(f"{table}.{k}={v}" for k, v in flags.items() if v is not None)]


@app.command()
def velocity(
    records: Records,
    method: Annotated[str | None, Option(metavar="semblance|bandwidth")] = None,
    vmin: Annotated[float | None, Option(metavar="M/S", help="Least trial velocity.")] = None,
    vmax: Annotated[float | None, Option(metavar="M/S", help="Greatest trial velocity.")] = None,
    cmp: Annotated[list[int] | None, Option(help="A CMP to analyse; repeatable.")] = None,
    study: MaybeStudy = None,
    output: FolderOrPicks = None,
    dt: Dt = None,
    header: Header = None,
    geometry: Geometry = None,
    set: Set = None,
    threads: Threads = None,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Pick stacking velocities on a gather or a line. For more settings: keys velocity."""
    keys = _keys("velocity", set, method=method, vmin=vmin, vmax=vmax, cmps=cmp)
    target, files = output or f"{records[0].stem}-velocity", (records, dt, header, geometry)
    _call(
        lambda s: s.velocity(s.load_study(study, keys), s.TraceInput(*files), target),
        json,
        threads,
        quiet,
    )


@app.command()
def refraction(
    records: Annotated[list[Path], Argument(metavar="IN...", help="Shots, or .sgt or CSV picks.")],
    method: Annotated[str | None, Option(metavar="picks|layers|tomography")] = None,
    layers: Annotated[int | None, Option(metavar="N", help="Layers to fit.")] = None,
    topography: Annotated[Path | None, Option(metavar="FILE", help="x and elevation.")] = None,
    study: MaybeStudy = None,
    output: FolderOrPicks = None,
    dt: Dt = None,
    header: Header = None,
    geometry: Geometry = None,
    set: Set = None,
    threads: Threads = None,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Turn first breaks into layers and a section. For more settings: keys refraction."""
    ground = topography and topography.absolute()
    keys = _keys("refraction", set, method=method, layers=layers, topography=ground)
    target, files = output or f"{records[0].stem}-refraction", (records, dt, header, geometry)
    _call(
        lambda s: s.refraction(s.load_study(study, keys), s.TraceInput(*files), target),
        json,
        threads,
        quiet,
    )


@app.command()
def process(
    records: Annotated[list[Path] | None, Argument(metavar="IN...", help="Trace files.")] = None,
    flow: Annotated[str | None, Option(metavar="TOML", help="A flow file or a study.")] = None,
    output: MaybeFile = None,
    pictures: Annotated[Path | None, Option(metavar="DIR", help="Draw every step here.")] = None,
    shot: Annotated[int | None, Option(metavar="N", help="Shot to draw.")] = None,
    cmp: Annotated[int | None, Option(metavar="N", help="CMP to draw.")] = None,
    steps: Annotated[
        bool, Option("--list", help="List the steps, or the keys of those named.")
    ] = False,
    dt: Dt = None,
    header: Header = None,
    geometry: Geometry = None,
    set: Set = None,
    threads: Threads = None,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Apply the [[processing]] steps of a flow or a study to traces."""

    def work(s: Any) -> Any:
        if steps:
            return s.processing_steps(*map(str, records or ()))
        study = s.load_study(flow, set or ()) if flow else None
        traces = s.TraceInput(records or (), dt, header, geometry)
        return s.process(study, traces, output, pictures, shot, cmp)

    _call(work, json, threads, quiet)


@app.command()
def migrate(
    study: Study,
    records: Records,
    output: File,
    dt: Dt = None,
    header: Header = None,
    geometry: Geometry = None,
    scheduler: Scheduler = None,
    set: Set = None,
    threads: Threads = None,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Image records with a study's model, to .h5."""
    _call(
        lambda s: s.migrate(
            s.load_study(study, set or ()),
            s.TraceInput(records, dt, header, geometry),
            output,
            scheduler,
        ),
        json,
        threads,
        quiet,
    )


@app.command()
def centres(
    image: Annotated[Path, Argument(metavar="IMAGE", help="An image file.")],
    output: MaybeFile = None,
    study: MaybeStudy = None,
    set: Set = None,
    json: Json = False,
) -> None:
    """Pick the scattering centres of an image, to .csv. For settings: keys centres."""
    table = output or f"{image.stem}-centres.csv"
    _call(lambda s: s.centres(s.load_study(study, set or ()), image, table), json)


@app.command()
def classify(
    study: Study,
    records: Records,
    position: Annotated[
        str | None, Option(metavar="X,Y,Z", help="The scatterer. [default: found by migration]")
    ] = None,
    output: Folder = None,
    dt: Dt = None,
    header: Header = None,
    geometry: Geometry = None,
    set: Set = None,
    threads: Threads = None,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Name a scatterer's material from how it radiates. For more settings: keys classify."""
    keys = _keys("classify", set, position=position and f"[{position.strip('[]()')}]")
    folder, files = output or f"{Path(study).stem}-classify", (records, dt, header, geometry)
    _call(
        lambda s: s.classify(s.load_study(study, keys), s.TraceInput(*files), folder),
        json,
        threads,
        quiet,
    )


@app.command()
def invert(
    study: Study,
    records: Annotated[list[Path] | None, Argument(metavar="[IN...]", help="Shot records.")] = None,
    output: Folder = None,
    dt: Dt = None,
    header: Header = None,
    geometry: Geometry = None,
    set: Set = None,
    threads: Threads = None,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Find P speeds by waveform inversion of records; by default, the study's own."""
    folder, files = output or f"{Path(study).stem}-invert", (records or (), dt, header, geometry)
    _call(
        lambda s: s.invert(s.load_study(study, set or ()), folder, s.TraceInput(*files)),
        json,
        threads,
        quiet,
    )


@app.command()
def signature(
    study: Study,
    output: MaybeFile = None,
    component: Annotated[str | None, Option(help="x, y, z or p. [default: the first]")] = None,
    set: Set = None,
    threads: Threads = None,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Draw the source pulse and each instrument, in time and frequency."""
    _call(
        lambda s: s.signature(s.load_study(study, set or ()), output, component),
        json,
        threads,
        quiet,
    )


@app.command()
def rays(
    study: Study,
    output: MaybeFile = None,
    shot: Annotated[int | None, Option(help="Shot to draw. [default: the middle one]")] = None,
    set: Set = None,
    threads: Threads = None,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Draw a shot's rays and its time-distance curves."""
    _call(lambda s: s.rays(s.load_study(study, set or ()), output, shot), json, threads, quiet)


@app.command()
def synthetic(
    study: Study,
    output: MaybeFile = None,
    traces: Annotated[Path | None, Option(metavar="FILE", help="Write the trace too.")] = None,
    at: Annotated[tuple[float, float], Option(metavar="X Y", help="Map position (m).")] = (0, 0),
    set: Set = None,
    threads: Threads = None,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Draw the 1-D convolutional synthetic of layers or a log."""
    _call(
        lambda s: s.synthetic(s.load_study(study, set or ()), output, traces, *at),
        json,
        threads,
        quiet,
    )


@app.command()
def example(
    name: Annotated[str | None, Argument(help="The study to write out.")] = None,
    output: MaybeFile = None,
    json: Json = False,
) -> None:
    """List the bundled studies, or write one out to edit."""
    _call(lambda s: s.example(name, output), json)


@app.command()
def keys(
    table: Annotated[str | None, Argument(help="A table, such as image.")] = None,
    json: Json = False,
) -> None:
    """List the keys of a study file."""
    _call(lambda s: s.keys(table), json)


@app.command()
def info(
    files: AnyFile,
    dt: Dt = None,
    header: Header = None,
    geometry: Geometry = None,
    json: Json = False,
) -> None:
    """Print the facts of a file."""
    _call(lambda s: s.info(s.TraceInput(files, dt, header, geometry)), json)


@app.command()
def convert(
    files: AnyFile,
    output: Annotated[Path, Argument(metavar="OUT", help="Its suffix names the format.")],
    sort: Annotated[str, Option(metavar="KEY,KEY", help="Sort by headers: cmp,-offset.")] = "",
    dt: Dt = None,
    header: Header = None,
    geometry: Geometry = None,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Write a file in another format."""
    keys = sort.replace(",", " ").split()
    _call(
        lambda s: s.convert(s.TraceInput(files, dt, header, geometry), output, keys),
        json,
        quiet=quiet,
    )


@app.command()
def plot(
    files: AnyFile,
    output: MaybeFile = None,
    shot: Annotated[int | None, Option(help="Shot to draw. [default: the first gather]")] = None,
    cmp: Annotated[int | None, Option(help="CMP to draw.")] = None,
    normalize: Annotated[bool, Option("--normalize", help="Scale each trace to its peak.")] = False,
    dt: Dt = None,
    header: Header = None,
    geometry: Geometry = None,
    json: Json = False,
) -> None:
    """Draw a file, as .png (the default), .pdf or .svg."""
    picture = output or f"{files[0].stem}.png"
    _call(
        lambda s: s.plot(s.TraceInput(files, dt, header, geometry), picture, shot, cmp, normalize),
        json,
    )


def main() -> None:
    # As an exception, a kill still lets unfinished output be cleared away.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        app(prog_name="shotpoint")
    except SystemExit as stop:
        if stop.code in (130, 143):  # interrupted: do not wait for shots that threads have begun
            os._exit(stop.code)
        raise


if __name__ == "__main__":
    main()
