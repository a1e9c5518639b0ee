"""Changing a parsed study with ``key.path=value``."""

import re
import tomllib
from typing import Any

from simulator import InputError

_OFF = ("off", "none", "false")


def apply_override(table: dict[str, Any], assignment: str) -> None:
    """Set one key. The value is TOML, or else plain text; a number steps into a list.

    ``off`` takes a table or a list out.

    >>> study = {"model": {"scatterers": [{"radius": 5.0}]}}
    >>> apply_override(study, "model.scatterers.0.radius=2")
    >>> apply_override(study, "image.measure=ncc")
    >>> study
    {'model': {'scatterers': [{'radius': 2}]}, 'image': {'measure': 'ncc'}}
    >>> apply_override(study, "model.scatterers=off")
    >>> study["model"]
    {}
    """
    path, equals, text = assignment.partition("=")
    steps = re.sub(r"\[(\d+)\]", r".\1", path.strip()).split(".")
    if not equals or not all(steps):
        raise InputError(f"--set {assignment}: write key.path=value, as in optimize.shots=6")
    place: Any = table
    for depth, step in enumerate(steps):
        key: Any = step
        parent = ".".join(steps[:depth])
        if isinstance(place, list):
            if not (step.isdecimal() and int(step) < len(place)):
                raise InputError(
                    f"--set {assignment}: {parent} is a list of {len(place)}; follow it with an "
                    f"index counted from 0, not {step!r}"
                )
            key = int(step)
        elif not isinstance(place, dict):
            raise InputError(f"--set {assignment}: {parent} is {place!r}, which has no keys")
        if depth < len(steps) - 1:
            place = place[key] if isinstance(place, list) else place.setdefault(key, {})
        elif text.strip().lower() in _OFF and _holds_table(place, key):
            del place[key]
        elif text.strip().lower() in _OFF and not depth and key != "title":
            place[key] = None  # off already, but the name must still be a table's
        else:
            place[key] = _value(text.strip(), assignment)


def _holds_table(place: Any, key: Any) -> bool:
    return isinstance(place[key] if isinstance(place, list) else place.get(key), dict | list)


def _value(text: str, assignment: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith(("[", "{")):
            raise InputError(
                f"--set {assignment}: the value is not valid TOML; quote text inside it, and "
                """quote the whole for the shell, as in --set 'recording.components=["x","z"]'"""
            ) from None
        return text
