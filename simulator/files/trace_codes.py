"""SEG-Y's trace identification codes (byte 29), and the polarity of what they name."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from simulator.history import ComponentAxes

SEISMIC, DEAD = 1, (2, 3)
FIBRE = 100
"""For strain rate, from the codes that the standard leaves to users."""
AUXILIARY = {
    -1: "other",
    4: "time break",
    5: "uphole",
    6: "sweep",
    7: "timing",
    8: "water break",
    9: "near-field signature",
    10: "far-field signature",
    **dict.fromkeys(range(18, 23), "vibrator"),
}
OUR_MARK = "Written by Shotpoint"
POLARITY = "Polarity: a rise in pressure and a motion downward are positive numbers."
_OF_COMPONENTS = (*range(11, 18), FIBRE)
_NORTH_IN_LINE = "13 x (east), 14 y (north)"
# Beside unrotated traces, rotated ones need names of their own.
_ROTATED = {"rotated z": 15, "transverse": 16, "radial": 17}


@dataclass(frozen=True)
class ComponentCodes:
    """Which code stands for which component in one file."""

    axes: ComponentAxes = "map"
    north_in_line: bool = False
    """Whether y, and not x, has the code of the in-line component."""
    is_mixed: bool = False
    """Whether there are both rotated and unrotated traces."""

    @classmethod
    def read(cls, codes: np.ndarray, text: bytes) -> Self:
        """Those of a file with these trace codes and this text header."""
        held = set(np.unique(codes).tolist())
        is_rotated = bool(held & {15, 16, 17})
        if held & {13, 14} or held >= {12, 15} or not is_rotated:
            return cls("map", says(text, _NORTH_IN_LINE), is_rotated)
        return cls("ray" if 15 in held else "radial")

    @property
    def table(self) -> dict[str, int]:
        scalars = {"p": 11, "strain_rate": FIBRE}
        if self.axes in ("radial", "ray"):
            return scalars | {"x": 17, "y": 16, "z": 15 if self.axes == "ray" else 12}
        x, y = (13, 14) if self.north_in_line else (14, 13)
        return scalars | {"x": x, "y": y, "z": 12} | (_ROTATED if self.is_mixed else {})

    def names(self, codes: np.ndarray) -> np.ndarray:
        named = {code: name for name, code in self.table.items()}
        held, rows = np.unique(codes, return_inverse=True)
        return np.array([named.get(code, "") for code in held.tolist()], str)[rows]

    def codes(self, names: np.ndarray, old: np.ndarray) -> np.ndarray:
        """The ``old`` codes with these components; dead and auxiliary traces keep theirs."""
        codes = np.where(np.isin(old, _OF_COMPONENTS), SEISMIC, old)
        plain = is_plain(codes)
        for name, code in (self.table | _ROTATED).items():
            codes[plain & (names == name)] = code
        return codes

    def legend(self) -> str:
        horizontals = {
            "map": _NORTH_IN_LINE if self.north_in_line else "14 x (east), 13 y (north)",
            "radial": "17 x (radial), 16 y (transverse)",
            "ray": "17 x (SV), 16 y (SH)",
        }.get(self.axes, "14 x (in-line), 13 y (cross-line)")
        down = "15 z (P)" if self.axes == "ray" else "12 z (down)"
        return f"Byte 29: 11 pressure; {down}, {horizontals}."


def is_plain(codes: np.ndarray) -> np.ndarray:
    """Whether each code says no more than that a trace is live, and what its component is."""
    return ((codes >= 0) & (codes <= SEISMIC)) | np.isin(codes, _OF_COMPONENTS)


def says(text: bytes, words: str) -> bool:
    return words.encode("cp037") in text[:3200]


def polarity_code(components: np.ndarray) -> int:
    """Bytes 3257-3258 for our signs. No one code fits both kinds of sensor; geophones decide."""
    held = set(np.unique(components).tolist()) - {""}
    return 0 if not held else 2 if held == {"p"} else 1


def reversed_component(preamble: bytes) -> str | None:
    """The one that a SEG-Y file's stated polarity gives the opposite sign to ours.

    Code 1 makes a rise in pressure and an upward motion negative, and 2 makes both positive.
    """
    code = int.from_bytes(preamble[3256:3258])
    return None if says(preamble, OUR_MARK) else {1: "p", 2: "z"}.get(code)
