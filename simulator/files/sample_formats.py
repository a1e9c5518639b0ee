"""The ways that SEG-Y and SEG-2 store a sample."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from simulator.runtime import kernel

ByteOrder = Literal[">", "<"]
ORDER_NAMES = {">": "big-endian", "<": "little-endian"}

# What the first byte of an IBM float, its sign and its power of 16, makes of the other three.
_IBM_SCALES = np.outer([1, -1], 16.0 ** (np.arange(128) - 64) / 2**24).ravel()


@dataclass(frozen=True)
class SampleFormat:
    name: str
    size: int
    """Bytes."""

    @property
    def is_integer(self) -> bool:
        return "int" in self.name.split()[0]

    def decode(self, stored: np.ndarray, order: ByteOrder, out: np.ndarray) -> None:
        """Turn rows of bytes into the float32 rows ``out``. What is too large becomes infinite."""
        if self.name == "IBM float":
            _from_ibm(stored.view(f"{order}u4").astype(np.uint32), _IBM_SCALES, out)
        elif self.name == "fixed with gain":
            words = stored.view(f"{order}u4").astype(np.int64)
            signed = np.where(words & 0x8000, -1.0, 1.0) * (words & 0x7FFF)
            out[:] = signed * 0.5 ** (words >> 16 & 0xFF)
        elif self.size == 3:
            triples = stored.reshape(*out.shape, 3)
            high, middle, low = np.moveaxis(triples[..., :: 1 if order == ">" else -1], 2, 0)
            high = high.view(np.int8) if self.name == "int24" else high
            out[:] = high * np.int32(65536) + middle * np.int32(256) + low
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                out[:] = stored.view(np.dtype(self.name).newbyteorder(order))


SEGY_FORMATS = {
    1: SampleFormat("IBM float", 4),
    2: SampleFormat("int32", 4),
    3: SampleFormat("int16", 2),
    4: SampleFormat("fixed with gain", 4),
    5: SampleFormat("float32", 4),
    6: SampleFormat("float64", 8),
    7: SampleFormat("int24", 3),
    8: SampleFormat("int8", 1),
    9: SampleFormat("int64", 8),
    10: SampleFormat("uint32", 4),
    11: SampleFormat("uint16", 2),
    12: SampleFormat("uint64", 8),
    15: SampleFormat("uint24", 3),
    16: SampleFormat("uint8", 1),
}


@kernel
def _from_ibm(words: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    for trace in range(words.shape[0]):
        for sample in range(words.shape[1]):
            word = words[trace, sample]
            out[trace, sample] = scales[word >> np.uint32(24)] * np.int32(word & 0xFFFFFF)


def from_20_bit(stored: np.ndarray, order: ByteOrder) -> np.ndarray:
    """SEG-2's packed floats: a word of four binary exponents, then four one's-complement words.

    >>> from_20_bit(np.array([0x3210, 1, 1, -2, 5], "<i2").view("u1"), "<").tolist()
    [1.0, 2.0, -4.0, 40.0]
    """
    groups = stored.view(f"{order}i2").reshape(-1, 5).astype(np.int32)
    exponents, mantissas = groups[:, :1] >> np.arange(0, 16, 4) & 15, groups[:, 1:]
    return ((mantissas + (mantissas < 0)) * 2.0**exponents).ravel()
