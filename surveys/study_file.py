"""Writing a study back out as TOML."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import tomli_w

from simulator.errors import warn
from simulator.spec import Spec


def table_of(value: Any) -> Any:
    """The keys that were given, and those that name each table's kind. Paths are absolute."""
    if isinstance(value, Spec):
        return {
            key: table_of(getattr(value, key))
            for key, field in type(value).model_fields.items()
            if getattr(value, key) is not None
            and (key in value.model_fields_set or _is_tag(field.annotation))
        }
    if isinstance(value, Mapping):
        return {key: table_of(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [table_of(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def _is_tag(annotation: Any) -> bool:
    return get_origin(annotation) is Literal and len(get_args(annotation)) == 1


def write_study(path: Path, study: Spec) -> None:
    table = {}
    for name, part in table_of(study).items():
        try:
            tomli_w.dumps({name: part})
        except TypeError:
            warn(f"{path.name} lacks [{name}], which holds arrays that no file stands for")
        else:
            table[name] = part
    path.write_text(tomli_w.dumps(table), "utf-8")
