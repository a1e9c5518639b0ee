"""The reference of study keys, read from the classes that define them."""

import ast
import inspect
import json
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from simulator.spec import Choice, Spec


def kinds_of(field: FieldInfo) -> list[type[Spec]]:
    """The classes whose tables a key can hold."""

    def search(hint: Any) -> list[type[Spec]]:
        if isinstance(hint, Choice):
            return list(hint.kinds)
        if get_origin(hint) is None:
            return [hint] if isinstance(hint, type) and issubclass(hint, Spec) else []
        return among(get_args(hint))

    def among(hints: tuple[Any, ...]) -> list[type[Spec]]:
        choices = [hint for hint in hints if isinstance(hint, Choice)]
        return [kind for hint in choices or hints for kind in search(hint)]

    return among((field.annotation, *field.metadata))


def key_notes(kind: type[Spec]) -> dict[str, str]:
    """The docstring under each field, on one line."""
    notes = {}
    for base in reversed(kind.__mro__):
        if issubclass(base, Spec):
            source = ast.parse(textwrap.dedent(inspect.getsource(base)))
            for line, below in pairwise(ast.iter_child_nodes(source.body[0])):
                if isinstance(line, ast.AnnAssign) and isinstance(below, ast.Expr):
                    notes[ast.unparse(line.target)] = " ".join(
                        ast.literal_eval(below.value).split()
                    )
    return notes


def _options(hint: Any) -> list[Any]:
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    return [option for part in get_args(hint) for option in _options(part)]


def _tag(kind: type[Spec]) -> str | None:
    fields = kind.model_fields.items()
    return next((key for key, f in fields if _options(f.annotation) == [f.default]), None)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.default
    unset = value is None or value == () or value != value or isinstance(value, Spec)
    return "" if unset else f"`{json.dumps(value)}`"


def describe(kind: type[Spec], path: str) -> str:
    """One class as Markdown: a heading, what it is, and a table of its keys."""
    tag, notes = _tag(kind), key_notes(kind)
    which = f'{tag} = "{kind.model_fields[tag].default}"' if tag else kind.__name__
    about = (inspect.getdoc(kind) or "").split(">>>")[0].strip().replace("``", "`")
    rows = []
    for key, field in kind.model_fields.items():
        if key != tag:
            options = ", ".join(f"`{option}`" for option in _options(field.annotation))
            meaning = notes.get(key, "") + (f" Takes {options}." if options else "")
            rows.append(f"| `{key}` | {_default(field)} | {meaning.strip().replace('|', '/')} |")
    table = ["| Key | Default | Meaning |", "| --- | --- | --- |", *rows] if rows else []
    return "\n".join([f"### {path}: {which}", "", about, "", *table]).rstrip() + "\n"


def describe_all(field: FieldInfo, path: str, seen: set[type[Spec]]) -> Iterator[str]:
    """Every class that a key can hold, then theirs in turn; each once."""
    kinds = [kind for kind in kinds_of(field) if kind not in seen]
    seen.update(kinds)
    yield from (describe(kind, path) for kind in kinds)
    for kind in kinds:
        for key, inner in kind.model_fields.items():
            yield from describe_all(inner, f"{path}.{key}", seen)
