"""A fibre's gauge in SEG-Y and SU, which have no place for it.

It lies in bytes 171-176 of traces with the fibre's code. The standard gives those to a geophone
cable's roll switch and group numbers, which a fibre has not.
"""

from collections.abc import Mapping

import numpy as np

from simulator.errors import InputError
from simulator.files.trace_codes import FIBRE

# Stored files depend on these: the first byte, counted from 1, and the unit of an unsigned 16 bits.
PLACES = {
    "gauge_length": (171, 0.01),
    "fibre_inclination": (173, 0.01),
    "fibre_azimuth": (175, 0.01),
}
LEGEND = f"Code {FIBRE}: strain rate, 1/s. 171 gauge (cm); 173 incl., 175 azim. (0.01 deg)."


def _field(rows: np.ndarray, byte: int) -> np.ndarray:
    return rows[:, byte - 1 : byte + 1].view(">u2")[:, 0]


def read(rows: np.ndarray) -> dict[str, np.ndarray]:
    """The columns, which are 0 on other traces."""
    is_fibre = _field(rows, 29) == FIBRE
    return {name: _field(rows, byte) * is_fibre * unit for name, (byte, unit) in PLACES.items()}


def write(rows: np.ndarray, columns: Mapping[str, np.ndarray]) -> None:
    """Into headers that already have their trace codes."""
    if not (is_fibre := _field(rows, 29) == FIBRE).any():
        return
    for name, (byte, unit) in PLACES.items():
        values = columns[name][is_fibre] if name in columns else np.zeros(1)
        whole = np.rint((values % 360 if name == "fibre_azimuth" else values) / unit)
        if not ((whole >= 0) & (whole < 2**16)).all():
            raise InputError(f"a trace header cannot hold a {name} of {values.max():g}; write .h5")
        _field(rows, byte)[is_fibre] = whole
