"""Giving a user's own array of samples the headers of a survey."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from simulator.errors import InputError
from simulator.geometry import Geometry
from simulator.history import History
from simulator.shooting.simulation import shot_headers
from simulator.traces import COMPONENT_UNITS, Traces, TraceSource


def traces_from(
    samples: ArrayLike,
    dt: float,
    geometry: Geometry,
    components: Sequence[str],
    *,
    delay: float = 0.0,
    history: History | None = None,
) -> Traces:
    """Samples at ``dt`` (s) from ``delay`` (s) on, with the positions of ``geometry``.

    They are [trace, time] or [shot, receiver, time], or with several ``components`` such as "xz"
    [shot, component, receiver, time].

    >>> traces_from(np.zeros((4, 5, 100)), 0.002, Geometry(range(4), range(5)), "p")["shot"][4:6]
    array([1, 2])
    """
    samples, names = np.asarray(samples), tuple(components)
    if not names or len(set(names) & COMPONENT_UNITS.keys()) < len(names):
        allowed = ", ".join(COMPONENT_UNITS)
        raise InputError(f"components must name some of {allowed} once each, not {components!r}")
    shapes: list[tuple[int, ...]] = [(geometry.trace_count * len(names),)]
    if len(sizes := {len(shot.stations) for shot in geometry}) == 1:
        shapes.append((len(geometry), len(names), *sizes))
        shapes += [(len(geometry), *sizes)] * (len(names) == 1)
    if samples.shape[:-1] not in shapes:
        wanted = " or ".join(f"[{', '.join(map(str, shape))}, time]" for shape in shapes)
        raise InputError(f"this geometry needs samples of {wanted}, not {list(samples.shape)}")
    shots = [shot_headers(geometry, shot, names) for shot in geometry]
    headers = {name: np.concatenate([shot[name] for shot in shots]) for name in shots[0]}
    rows = samples.reshape(-1, samples.shape[-1])
    return Traces(rows, dt, delay, headers, history=history or History())


def require_traces(given: object) -> None:
    if not isinstance(given, TraceSource):
        raise InputError(
            f"this takes Traces, not {type(given).__name__}; Traces(samples, dt) or traces_from "
            "makes them of an array, read_traces of a file, and .read() of a Simulation or a Flow"
        )
