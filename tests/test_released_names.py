"""What a release offered, later ones offer too. Run this file to record a new release's names."""

import importlib
import inspect
import pkgutil
from inspect import Parameter
from pathlib import Path

import pytest
import typer

import cli
import surveys
from simulator.manual import Page, kinds_of
from simulator.spec import Spec

PACKAGES = ("simulator", "inversion", "surveys", "shotpoint")
RECORD = Path(__file__).parent / "released" / "names.txt"


def parameters(function):
    """Names in order, with * before those that go by keyword only and ? after optional ones."""
    if isinstance(function, type) and issubclass(function, Spec):
        return [f"*{n}{'?' * (not f.is_required())}" for n, f in function.model_fields.items()]
    if isinstance(function, type) and issubclass(function, Exception):
        return []
    return [
        "*" * (p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD))
        + p.name
        + "?" * (p.default is not Parameter.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith(PACKAGES)]
    ours = [base for base in ours if base is not Spec or kind is surveys.Study]  # once is enough
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    for name in names - set(getattr(kind, "model_fields", ())):
        if not name.startswith(("_", "model_")):
            yield name, getattr(kind, name, None)


def python_names():
    for package in map(importlib.import_module, PACKAGES):
        found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for room in [package, *(importlib.import_module(m.name) for m in found if m.ispkg)]:
            for name in getattr(room, "__all__", ()):
                thing, path = getattr(room, name), f"python {room.__name__}.{name}"
                is_class = isinstance(thing, type)
                yield path, parameters(thing) if is_class or inspect.isroutine(thing) else []
                for inner, member in members(thing) if is_class else ():
                    yield f"{path}.{inner}", parameters(member) if callable(member) else []


def commands():
    for name, command in typer.main.get_command(cli.app).commands.items():
        words = [
            ("*" * flag.startswith("-") + flag + "?" * (not each.required))
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        ]
        yield f"command {name}", words


def study_keys(spec=surveys.Study, table="", above=()):
    """Each class of table at each place where it can stand, and the words that its keys take."""
    page = Page.of(spec, table)
    path = f"study {table or 'file'} {page.kind or spec.__name__}"
    yield path, parameters(spec)
    for key in page.keys:
        if key.options:
            yield f"{path} {key.name}", [f"*{option}?" for option in key.options]
        for inner in kinds_of(spec.model_fields[key.name]):
            if inner not in above:
                yield from study_keys(inner, f"{table}.{key.name}".lstrip("."), (*above, spec))


def offered():
    return dict([*python_names(), *commands(), *study_keys()])


def still_serves(now, then):
    """Whether every call that ``then`` allowed is allowed ``now``."""

    def positional(words):
        return [word.rstrip("?") for word in words if not word.startswith("*")]

    def required(words):
        return {word.lstrip("*") for word in words if not word.endswith("?")}

    return (
        positional(now)[: len(positional(then))] == positional(then)
        and {word.strip("*?") for word in then} <= {word.strip("*?") for word in now}
        and required(now) <= required(then)
    )


@pytest.mark.parametrize(
    ("now", "serves"),
    [
        ("a b? c? d? *e?", True),
        ("a? b? *c?", True),
        ("b? a *c?", False),
        ("a *b? *c?", False),
        ("a b?", False),
        ("a b *c?", False),
        ("a b? *c? *d", False),
    ],
)
def test_which_changes_break_a_caller(now, serves):
    assert still_serves(now.split(), ["a", "b?", "*c?"]) == serves


def released():
    lines = (line.partition(":") for line in RECORD.read_text().splitlines())
    return [(name, words.split()) for name, _, words in lines]


def broken(now):
    return [n for n, then in released() if n not in now or not still_serves(now[n], then)]


def test_released_names_flags_and_keys_still_serve():
    assert not broken(offered())


if __name__ == "__main__":
    now = offered()
    assert not broken(now)
    held = set(RECORD.read_text().splitlines())
    lines = (" ".join([f"{name}:", *words]) for name, words in sorted(now.items()))
    with RECORD.open("a") as file:  # a name that has grown gets a further line
        file.writelines(f"{line}\n" for line in lines if line not in held)
