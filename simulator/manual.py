"""The reference of study keys, read from the classes that define them."""

import json
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from simulator.notes import about, key_notes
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


def _options(hint: Any) -> list[Any]:
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    return [option for part in get_args(hint) for option in _options(part)]


def _tag(kind: type[Spec]) -> str | None:
    fields = kind.model_fields.items()
    return next((key for key, f in fields if _options(f.annotation) == [f.default]), None)


@dataclass(frozen=True)
class Key:
    name: str
    required: bool
    default: Any
    """None where there is none, or where the meaning says what happens without the key."""
    options: list[Any]
    meaning: str


@dataclass(frozen=True)
class Page:
    """What one class of table is, and its keys."""

    table: str
    """Its path in a study."""
    selector: str | None
    """The key whose value, ``kind``, chooses this class from several."""
    kind: str | None
    about: str
    keys: list[Key]

    @classmethod
    def of(cls, spec: type[Spec], table: str) -> "Page":
        tag, notes = _tag(spec), key_notes(spec)
        keys = [
            Key(name, f.is_required(), _default(f), _options(f.annotation), notes.get(name, ""))
            for name, f in spec.model_fields.items()
            if name != tag
        ]
        text = about(spec).split(">>>")[0].strip().replace("``", "`")
        return cls(table, tag, tag and spec.model_fields[tag].default, text, keys)

    @property
    def purpose(self) -> str:
        """The first paragraph."""
        return " ".join(self.about.split("\n\n")[0].split())

    def text(self) -> str:
        lines = [f"[{self.table}]" + (f' {self.selector} = "{self.kind}"' if self.kind else "")]
        lines += [entry("", paragraph, 2) for paragraph in self.about.split("\n\n")]
        for key in self.keys:
            default = "" if key.default is None else f" = {json.dumps(key.default)}"
            options = f" Takes {', '.join(map(json.dumps, key.options))}." if key.options else ""
            label = f"    {key.name}{' (required)' if key.required else default}"
            lines.append(entry(label, key.meaning.replace("``", "`") + options, 34))
        return "\n".join(lines) + "\n"


def entry(label: str, words: str, column: int) -> str:
    """A label, and words that wrap beside it from a column on.

    >>> entry("dt", "Sample  interval.", 6)
    'dt    Sample interval.'
    """
    margin = " " * column
    text = textwrap.fill(
        " ".join(words.split()), 100, initial_indent=margin, subsequent_indent=margin
    )
    return (f"{label}\n{text}" if len(label) >= column else label + text[len(label) :]).rstrip()


def _default(field: FieldInfo) -> Any:
    value = None if field.is_required() else field.default
    return None if value == () or value != value or isinstance(value, Spec) else value


def pages_of(field: FieldInfo, table: str, kind: str | None = None) -> list[Page]:
    """Every class that a key can hold, then theirs in turn; each once.

    With a ``kind``, only the classes of that name at any depth, and the plain tables in them.
    """
    pages = dict(_walk(field, table, set()))
    if kind is None:
        return list(pages.values())
    chosen = []
    for spec, page in pages.items():
        if page.kind == kind:
            chosen.append(page)
            chosen += _plain_tables(spec, page.table)
    return chosen


def _plain_tables(spec: type[Spec], table: str) -> Iterator[Page]:
    """The inner tables that have one form. A choice, such as a whole model, has its own pages."""
    for key, field in spec.model_fields.items():
        if len(kinds := kinds_of(field)) == 1 and not _tag(kinds[0]):
            yield Page.of(kinds[0], f"{table}.{key}")
            yield from _plain_tables(kinds[0], f"{table}.{key}")


def _walk(field: FieldInfo, table: str, seen: set[type[Spec]]) -> Iterator[tuple[type[Spec], Page]]:
    specs = [spec for spec in kinds_of(field) if spec not in seen]
    seen.update(specs)
    yield from ((spec, Page.of(spec, table)) for spec in specs)
    for spec in specs:
        for key, inner in spec.model_fields.items():
            yield from _walk(inner, f"{table}.{key}", seen)
