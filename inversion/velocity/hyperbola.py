"""Velocities from picked reflection times, as straight lines in x² and t²."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from simulator.errors import InputError, warn
from simulator.files.table import Column, read_table
from simulator.files.units import LENGTH, TIME

_COLUMNS = {
    "offset": Column(("offset", "x", "distance"), LENGTH, aliases=("source receiver distance",)),
    "time": Column(("time", "t"), TIME, aliases=("twt", "two way time", "traveltime", "pick")),
    "event": Column(("event", "reflector", "horizon"), required=False, text=True),
    "cmp": Column(("cmp", "cdp"), aliases=("cmp no", "cdp no")).optional("cmp"),
}


@dataclass(frozen=True, eq=False)
class Hyperbola:
    """t² = time² + (offset / velocity)², with standard errors from the scatter of its picks."""

    offsets: np.ndarray
    times: np.ndarray
    time: float
    velocity: float
    time_error: float
    velocity_error: float


def fit_hyperbola(offsets: ArrayLike, times: ArrayLike) -> Hyperbola:
    """The best line through picks (m, s), weighted so that each time is equally uncertain.

    >>> fit = fit_hyperbola([0.0, 450.0, 800.0], [0.3, 0.375, 0.5])
    >>> round(fit.time, 6), round(fit.velocity, 3)
    (0.3, 2000.0)
    """
    x, t = np.asarray(offsets, float), np.asarray(times, float)
    if x.shape != t.shape or len(x) < 3 or np.ptp(np.abs(x)) == 0 or not (t > 0).all():
        raise InputError("an x²-t² fit needs three or more positive times, at two offsets or more")
    (slope, intercept), covariance = np.polyfit(x**2, t**2, 1, w=1 / t, cov=True)
    if slope <= 0 or intercept <= 0:
        fault = "do not come later with offset" if slope <= 0 else "leave no time at zero offset"
        raise InputError(f"the picks {fault}, so they are not those of a reflection")
    errors = np.sqrt(np.diag(covariance)) / (2 * slope**1.5, 2 * intercept**0.5)
    return Hyperbola(x, t, float(intercept**0.5), float(slope**-0.5), *errors[::-1].tolist())


def fit_reflections(path: Path | str) -> dict[tuple[int, str], Hyperbola]:
    """A fit for each CMP and event in a CSV file of offset and time, and optionally those two."""
    table = read_table(Path(path), _COLUMNS, skip_gaps=True)
    if 0 < (unpicked := table["time"] == 0).sum() < len(unpicked):
        warn(f"{path}: {unpicked.sum()} of {len(unpicked)} times are zero, and are left out")
        table = {key: values[~unpicked] for key, values in table.items()}
    cmps = table.get("cmp", np.ones(len(table["time"]))).astype(int)
    events = table.get("event", np.full(len(cmps), "1"))
    fits = {}
    for cmp, event in dict.fromkeys(zip(cmps.tolist(), events.tolist(), strict=True)):
        rows = (cmps == cmp) & (events == event)
        try:
            fits[cmp, event] = fit_hyperbola(table["offset"][rows], table["time"][rows])
        except InputError as error:
            raise InputError(f"{path}, event {event}: {error}") from None
    return fits
