"""What made a set of traces, and what has been done to them since."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field, TypeAdapter

from simulator.errors import InputError, suggest, warn

ComponentAxes = Literal["map", "tool", "radial", "ray", "azimuth"]
_ORIGIN = ("line_source", "source_ghost", "receiver_ghost")
_Factor = Annotated[float, Field(gt=0, allow_inf_nan=False)]


@dataclass(frozen=True, repr=False)
class History:
    """The facts on which the amplitude and the phase of traces depend. Migration reads them.

    Engines and processing steps record them, and files keep them. ``History()`` says nothing, and
    is false; so is a fact that is None.

    >>> History(engine="acoustic", line_source=True, gain=0.5, steps=("spreading",))
    History(engine='acoustic', line_source=True, gain=0.5, steps=('spreading',))
    """

    engine: str = ""
    """The engine that made the traces; empty if they came from elsewhere."""
    line_source: bool | None = None
    """Whether the source was a line across a 2-D section, and not a point."""
    plane_wave: bool = False
    """Whether the waves do not spread at all, as in a 1-D synthetic."""
    source_ghost: bool | None = None
    """Whether they hold the surface's echo above the source, beyond any in the source's pulse."""
    receiver_ghost: bool | None = None
    """Whether they hold that above the receivers."""
    gain: float = 0.0
    """The power of time (s) by which they have been multiplied."""
    gain_curve: tuple[tuple[float, _Factor], ...] = ()
    """A further factor, as pairs of [time (s), factor]."""
    gain_is_exact: bool = True
    """False if the gain is not wholly described by those two, so that it cannot be undone."""
    pulse: str = "source"
    """What a reflection looks like: the "source"'s pulse, an uncorrelated "sweep", or the name of
    the last step that reshaped it."""
    axes: ComponentAxes = "map"
    """Where x, y and z point: east, north and down on the "map", along a turned "tool", or as a
    `rotate` step left them."""
    nmo: bool = False
    """Whether normal moveout has been removed."""
    steps: tuple[str, ...] = ()
    """The names of the processing steps applied, in order."""
    in_depth: bool = False
    """Whether the samples are those of a depth image, with 1 m counted as 1 ms."""

    def __post_init__(self) -> None:
        if not 0 <= self.gain < np.inf:
            raise InputError(f"a history's gain is a power of time from 0 up, not {self.gain:g}")
        if self.axes not in (known := get_args(ComponentAxes)):
            raise InputError(f"unknown axes {self.axes!r}; {suggest(self.axes, known)}")

    def __bool__(self) -> bool:
        return self != _NOTHING

    def __repr__(self) -> str:
        return f"History({', '.join(f'{name}={fact!r}' for name, fact in stated(self).items())})"


_NOTHING = History()


def stated(history: History) -> dict[str, Any]:
    """The facts that differ from those of an empty history."""
    facts = {each.name: getattr(history, each.name) for each in fields(history)}
    return {name: fact for name, fact in facts.items() if fact != getattr(_NOTHING, name)}


def completed(history: History, fallback: History) -> History:
    """``fallback`` in place of an empty history, or else for what it leaves open."""
    if not history:
        return fallback
    unknown = [name for name in _ORIGIN if getattr(history, name) is None]
    return replace(history, **{name: getattr(fallback, name) for name in unknown})


def shared(histories: Sequence[History]) -> History:
    """The history of traces that are put together: the first, with a warning if others differ."""
    first = histories[0]
    others = [other for other in histories if other is not first and other != first]
    names = [each.name for each in fields(first) if each.name not in ("engine", "steps")]
    differing = [n for n in names if any(getattr(o, n) != getattr(first, n) for o in others)]
    if differing:
        warn(
            f"traces whose histories differ in {', '.join(differing)} are put together; all are "
            f"taken to be like the first: {describe(first)}"
        )
    return first


def curve_factors(history: History, times: np.ndarray) -> np.ndarray:
    """The ``gain_curve`` at ``times`` (s): straight between its pairs, and constant beyond."""
    known, factors = np.transpose(history.gain_curve or [(0.0, 1.0)])
    return np.interp(times, known, factors)


def ungain(history: History, times: np.ndarray, dt: float) -> np.ndarray:
    """Factors that take the gain off at ``times`` (s); level in the first ten samples of ``dt``."""
    power = np.maximum(times, 10 * dt) ** -history.gain
    return (power / curve_factors(history, times)).astype(np.float32)


def describe(history: History) -> str:
    """In plain words.

    >>> describe(History("ray", False, source_ghost=True, gain=2.0, steps=("mute", "spreading")))
    'ray engine; point source; source ghost; gain t^2; steps mute, spreading'
    """
    ghosts = [end for end in ("source", "receiver") if getattr(history, f"{end}_ghost")]
    spreading = {True: "line source", False: "point source", None: ""}[history.line_source]
    gain = f"gain t^{history.gain:g}"
    if history.gain_curve or not history.gain_is_exact:
        gain += " and with velocity"
    pulses = {"source": "", "sweep": "uncorrelated"}
    words = [
        history.in_depth and "in depth, 1 m as 1 ms",
        history.engine and f"{history.engine} engine",
        "plane wave" if history.plane_wave else spreading,
        ghosts and f"{' and '.join(ghosts)} ghost{'s' * (len(ghosts) > 1)}",
        history.gain and gain,
        pulses.get(history.pulse, f"pulse reshaped by {history.pulse}"),
        history.axes != "map" and f"components on {history.axes} axes",
        history.nmo and "moveout removed",
        history.steps and f"steps {', '.join(history.steps)}",
    ]
    return "; ".join(str(word) for word in words if word) or "not stated"


def to_text(history: History) -> str:
    """Compact JSON in ASCII, for files."""
    return json.dumps(stated(history), separators=(",", ":"), default=np.generic.item)


def from_text(text: str, where: object) -> History:
    """The reverse of ``to_text``, for the file ``where``. Facts of later releases are skipped."""
    try:
        return _validator().validate_json(text or "{}")
    except ValueError:
        warn(f"{where}: its record of what was done to the traces is damaged, and is ignored")
        return History()


@cache
def _validator() -> TypeAdapter[History]:
    return TypeAdapter(History)
