"""How the keys of a migration or an inversion follow the history of its records."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import Field

from inversion.imaging.fit import stations_of
from simulator import Engine, History, Image, TraceSource
from simulator.errors import warn
from simulator.fibre import with_directions
from simulator.history import completed, ungain
from simulator.section import WithHeaders
from simulator.spec import Spec

Keys = dict[str, bool | float]
Table = TypeVar("Table", bound=Spec)

_PLAIN = History(line_source=False, source_ghost=False, receiver_ghost=False)
"""What records are taken to be when nothing says otherwise."""


class RecordOrigin(Spec):
    """Keys that follow the records' history unless they are given."""

    line_source: bool | None = None
    """Whether the records are those of a line source, as 2-D finite differences make them. By
    default as their history says, or else the study's engine."""
    free_surface: bool | None = None
    """Whether the records hold the ghosts of the ground. By default as their history says, or else
    the study's engine."""
    gain: Annotated[float, Field(ge=0, le=8)] | None = None
    """The power of time by which the records have been multiplied, and which is taken off again.
    By default as their history says, or else the study's `spreading` steps."""

    def suited_to(self, engine: Engine | None, records: TraceSource) -> Self:
        """With what the keys and ``records`` leave unsaid taken from the ``engine``."""
        made = engine._history(stations_of(records)) if engine else History()
        keys = _keys(completed(records.history, made))
        about_origin = keys.keys() & {"line_source", "free_surface"}
        return self.with_defaults(**{key: keys[key] for key in about_origin})

    def with_defaults(self, **keys: bool | float) -> Self:
        return self.replace(**{key: keys[key] for key in keys if getattr(self, key) is None})

    def ungain(self, times: np.ndarray, dt: float, history: History = _PLAIN) -> np.ndarray:
        """Factors that undo ``gain``, and the gain curve of a ``history``, at ``times`` (s)."""
        return ungain(replace(history, gain=self.gain or 0.0), times, dt)

    def _doubts(self, history: History) -> Iterator[str]:
        """What in a history this method cannot allow for."""
        if not history.gain_is_exact:
            yield (
                "the records' gain followed velocities that their history does not hold, so it is "
                "not wholly taken off, and amplitudes are not true"
            )
        if history.plane_wave:
            yield "the records are 1-D synthetics without spreading, so amplitudes are not true"


def following(table: Table, history: History) -> Table:
    """``table`` with the keys that it leaves out set as ``history`` says."""
    keys = {key: value for key, value in _keys(history).items() if _is_open(table, key)}
    return table.model_copy(update=keys)


def informed(
    table: Table, records: TraceSource, fallback: History | None = None
) -> tuple[Table, TraceSource, Keys]:
    """The table and the records once nothing is left open, and the keys that had to be assumed.

    A key that is given counts first, then the records' history, then ``fallback``.
    """
    known, history = following(table, records.history), records.history
    history = completed(completed(history, fallback or _PLAIN), _PLAIN)
    assumed = {key: value for key, value in _keys(history).items() if _is_open(known, key)}
    if assumed.get("rotated") is False:  # x east and y north hold for any file
        del assumed["rotated"]
    if unusual := {key: value for key, value in assumed.items() if value != _keys(_PLAIN)[key]}:
        warn(f"the {_assumption(unusual)}, as the study implies; give any key that is wrong")
    if getattr(table, "gain", None) not in (None, history.gain):
        history = replace(history, gain_curve=(), gain_is_exact=True)
    table = following(known, history)
    for doubt in _doubts(table, history, records):
        warn(doubt)
    return table, with_directions(WithHeaders(records, {}, history)), assumed


def assumed_lines(image: Image) -> list[str]:
    """The sentence that says what was assumed for an image, if anything was."""
    return [f"The {_assumption(image.assumed)}."] if image.assumed else []


def _assumption(keys: Keys) -> str:
    values = (str(v).lower() if isinstance(v, bool) else f"{v:g}" for v in keys.values())
    listed = ", ".join(f"{key} = {value}" for key, value in zip(keys, values, strict=True))
    return f"records do not state their whole history, so this assumes {listed}"


def _doubts(table: Spec, history: History, records: TraceSource) -> Iterator[str]:
    if history.in_depth:
        yield "the records are an image in depth already, and their depths are taken for times"
    if history.pulse == "sweep":
        yield 'the records are uncorrelated sweeps; process them with step = "correlate" first'
    if history.nmo:
        sources, receivers = stations_of(records).reshape(2, -1, 3)
        if np.abs(sources - receivers)[:, :2].max() > 1e-3:
            yield (
                "the records have offsets, but their moveout has been removed; stack them, or put "
                'it back with step = "nmo" and inverse = true'
            )
    if isinstance(table, RecordOrigin):
        yield from table._doubts(history)


def _keys(history: History) -> Keys:
    """The values that a history gives to keys. What it does not know is left out."""
    if not history:
        return {}
    ghosts = history.source_ghost, history.receiver_ghost
    keys = {
        "line_source": history.line_source,
        "free_surface": ghosts[0] if ghosts[0] == ghosts[1] else None,
        "gain": float(history.gain),
        "dephase": history.pulse == "source",
        "rotated": history.axes not in ("map", "tool"),
    }
    return {key: value for key, value in keys.items() if value is not None}


def _is_open(table: Spec, key: str) -> bool:
    return key in type(table).model_fields and getattr(table, key) is None
