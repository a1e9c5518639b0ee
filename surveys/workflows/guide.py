"""Help with writing a study: examples to start from, and the keys."""

import shutil
from pathlib import Path

from simulator import InputError
from simulator.errors import suggest
from simulator.files.output import whole_file
from simulator.manual import describe_all
from simulator.spec import Spec
from surveys.examples import example_path, example_titles
from surveys.study import Study, load_study
from surveys.workflows.result import Result


def example(name: str | None = None, output: Path | str | None = None) -> Result:
    """List the bundled studies, or write one out with its data files. It replaces no file."""
    titles = example_titles()
    if name is None:
        width = max(map(len, titles))
        return Result({"examples": titles}, [f"{n:<{width}}  {t}" for n, t in titles.items()])
    source = example_path(name)
    if source is None:
        raise InputError(f"there is no bundled study {name!r}; {suggest(name, titles)}")
    output = Path(output or source.name)
    if output.is_dir():
        output /= source.name
    copies = {path: output.with_name(path.name) for path in load_study(source).input_files()}
    copies[source.resolve()] = output
    for original, copy in copies.items():
        if copy.exists() and copy.read_bytes() != original.read_bytes():
            raise InputError(f"{copy} exists and will not be overwritten; name another with -o")
    for original, copy in copies.items():
        with whole_file(copy) as scratch:
            shutil.copyfile(original, scratch)
    return Result({"output": str(output)}, [f"Wrote {copy}" for copy in copies.values()])


def keys(table: str | None = None) -> Result:
    """The keys of one table of a study, or of all, as Markdown."""
    tables = {name: field for name, field in Study.model_fields.items() if name != "title"}
    if table is not None and table not in tables:
        raise InputError(f"a study has no table {table!r}; {suggest(table, tables)}")
    seen: set[type[Spec]] = set()
    pages = {
        name: "\n".join([f"## {name}\n", *describe_all(field, name, seen)])
        for name, field in tables.items()
        if table in (None, name)
    }
    return Result(pages, list(pages.values()))
