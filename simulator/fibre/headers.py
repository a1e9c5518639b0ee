"""What traces of strain rate say of their fibre, and how it answers a wave."""

import numpy as np

from simulator.errors import InputError
from simulator.section import WithHeaders
from simulator.traces import TraceSource

STRAIN_RATE = "strain_rate"
FIBRE_HEADERS = ("gauge_length", "fibre_inclination", "fibre_azimuth")
_GAP = 10.0  # usual channel spacings, beyond which the next channel is on another fibre


def strain_share(fibre: np.ndarray, motion: np.ndarray, travel: np.ndarray) -> np.ndarray:
    """A plane wave's strain rate over its acceleration, times its velocity: -(t·e)(t·n).

    t is the ``fibre``'s direction, e that of the wave's ``motion`` and n that of its ``travel``;
    all are unit vectors along axis 1. A gauge L further multiplies it by sinc(f L t·n / velocity).

    >>> down, slant = np.array([[0.0, 0.0, 1.0]]), np.array([[0.6, 0.0, 0.8]])
    >>> strain_share(down, slant, slant).round(2).tolist()
    [-0.64]
    """
    return -np.sum(fibre * motion, axis=1) * np.sum(fibre * travel, axis=1)


def direction_headers(directions: np.ndarray) -> dict[str, np.ndarray]:
    """Degrees from straight down, and clockwise from north, of rows of [x, y, z]."""
    east, north, down = directions.T
    return {
        "fibre_inclination": np.degrees(np.arctan2(np.hypot(east, north), down)),
        "fibre_azimuth": np.degrees(np.arctan2(east, north)) % 360,
    }


def directions_of(traces: TraceSource) -> np.ndarray:
    """Unit vectors [trace, axis] along the fibre, from the headers or else from the positions."""
    tilt, turn = (traces.optional_header(f"fibre_{name}") for name in ("inclination", "azimuth"))
    if tilt is not None and turn is not None:
        tilt, turn = np.radians(tilt), np.radians(turn)
        return np.column_stack(
            [np.sin(tilt) * np.sin(turn), np.sin(tilt) * np.cos(turn), np.cos(tilt)]
        )
    directions, positions = np.zeros((len(traces), 3)), traces.positions("receiver")
    for rows in fibre_runs(traces):
        # Two channels to either side, since files round their coordinates.
        places = np.arange(len(rows))
        chords = positions[rows[np.minimum(places + 2, len(rows) - 1)]]
        chords -= positions[rows[np.maximum(places - 2, 0)]]
        if not (lengths := np.linalg.norm(chords, axis=1, keepdims=True)).all():
            raise InputError(
                "strain rate needs the fibre's direction, but neighbouring channels of a shot do "
                "not lie apart; give the traces their receivers' positions"
            )
        directions[rows] = chords / lengths
    return directions


def with_directions(records: TraceSource) -> TraceSource:
    """With headers for the direction of any fibre, so that each batch of traces knows it."""
    names = records.optional_header("component")
    if names is None or STRAIN_RATE not in names or "fibre_azimuth" in records.read(0, 1).headers:
        return records
    return WithHeaders(records, direction_headers(directions_of(records)))


def fibre_runs(traces: TraceSource) -> list[np.ndarray]:
    """For each shot and fibre, the rows of its strain rate in the order of their channels."""
    rows = np.flatnonzero(traces.header("component") == STRAIN_RATE)
    shots, channels = (traces.optional_header(name) for name in ("shot", "channel"))
    shots = np.zeros(len(traces)) if shots is None else shots
    rows = rows[np.lexsort((rows if channels is None else channels[rows], shots[rows]))]
    steps = np.linalg.norm(np.diff(traces.positions("receiver")[rows], axis=0), axis=1)
    is_new = np.diff(shots[rows]) != 0
    usual = np.median(steps[~is_new]) if not is_new.all() else 0.0
    return np.split(rows, np.flatnonzero(is_new | (steps > _GAP * usual)) + 1)
