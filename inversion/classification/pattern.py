"""Amplitude and polarity against scattering angle."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

_SURE = 3.0  # standard errors by which an amplitude must differ from 0 to have a polarity
_FAINT = 0.01  # nor has one that is weaker than this share of the strongest


@dataclass(frozen=True, eq=False)
class Pattern:
    """One mode's stacks of common scattering angle, and the size of the pulse in each."""

    angles: np.ndarray
    """The mean angle of each class (degrees; 0 is forward)."""
    folds: np.ndarray
    stacks: np.ndarray
    """[class, lag]"""
    amplitudes: np.ndarray
    """Signed, relative to the strongest of any mode."""
    errors: np.ndarray
    """Standard errors of the amplitudes."""
    predicted: dict[str, np.ndarray]
    """The same measure of each candidate's fitted waves."""

    @property
    def polarities(self) -> np.ndarray:
        """1, -1, or 0 where the noise hides it."""
        sizes = np.abs(self.amplitudes)
        sure = sizes > np.maximum(_SURE * self.errors, _FAINT * np.max(sizes - _SURE * self.errors))
        return (np.sign(self.amplitudes) * sure).astype(int)

    @property
    def reversals(self) -> list[float]:
        """Angles at which the polarity changes: zeros of lines through the amplitudes there."""
        found, signs = [], self.polarities
        for before, after in pairwise(np.flatnonzero(signs)):
            if signs[before] != signs[after]:
                span = slice(before, after + 1)
                angles, weights = self.angles[span], 1 / self.errors[span]
                slope, level = np.polyfit(angles, self.amplitudes[span], 1, w=weights)
                found.append(float(np.clip(-level / slope, angles[0], angles[-1])))
        return found


def common_pulse(stacks: np.ndarray, like: np.ndarray | None) -> np.ndarray:
    """The unit spectrum of which the rows of ``stacks`` are most nearly real multiples.

    Its sign is that of ``like``, or else makes the strongest row positive.
    """
    pulse = (
        np.linalg.svd(np.ascontiguousarray(stacks).view(float), False)[2][0].copy().view(complex)
    )
    if like is None:
        like = stacks[np.argmax(np.linalg.norm(stacks, axis=1))]
    return pulse if np.vdot(pulse, like).real >= 0 else -pulse
