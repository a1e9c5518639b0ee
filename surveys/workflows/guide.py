"""Help with writing a study: examples to start from, and the keys."""

import shutil
from dataclasses import asdict
from pathlib import Path

from simulator import InputError
from simulator.errors import suggest
from simulator.files.output import whole_file
from simulator.manual import entry, key_notes, pages_of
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


def keys(table: str | None = None, name: str | None = None) -> Result:
    """List the tables of a study, or the keys of one.

    A ``name`` narrows that to one kind, such as an engine or a step, or to one inner table.
    """
    purposes = key_notes(Study)
    del purposes["title"]
    if table is None:
        lines = [entry(label, purpose, 14) for label, purpose in purposes.items()]
        hint = "For the keys: shotpoint keys image, or of one kind: shotpoint keys image rtm"
        return Result({"tables": purposes}, [*lines, "", hint])
    if "." in table and name is None:
        table, name = table.split(".")[0], table.split(".")[-1]
    if table not in purposes:
        raise InputError(f"a study has no table {table!r}; {suggest(table, purposes)}")
    field = Study.model_fields[table]
    pages = pages_of(field, table)
    if name is not None:
        inner = [page for page in pages if name in page.table.split(".")[1:]]
        names = dict.fromkeys(n for p in pages for n in (p.kind, *p.table.split(".")[1:]) if n)
        if name not in names:
            others = suggest(name, names) if names else "leave it out"
            raise InputError(f"[{table}] has no kind or inner table {name!r}; {others}")
        pages = pages_of(field, table, name) or inner
    return Result({"pages": list(map(asdict, pages))}, [page.text() for page in pages], pages)
