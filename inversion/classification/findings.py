"""What a scatterer's waves say of it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from inversion.classification.pattern import Pattern
from inversion.classification.pulse import Strength
from inversion.processing.scattered_paths import Mode

Verdict = Literal[
    "named", "ambiguous", "not listed", "too near", "too large", "too flat", "no fit", "no signal"
]


@dataclass(frozen=True)
class Match:
    """How well a body of one material explains the waves."""

    name: str
    misfit: float
    """RMS of what it leaves of the angle stacks, over their own: 0 is perfect, 1 is useless."""
    radius: float
    """Of the sphere with the volume of its best body (m)."""
    possible: bool
    """Whether it fits as well as any rock, within the noise and the errors of the theory."""
    weaker: float | None = None
    """How many times weaker than the recorded waves it would be, at the size and shape that
    those show; None if the source's strength is unknown."""
    contrasts: tuple[float, ...] = ()
    """Its own density, bulk modulus and, in a solid, shear modulus over the host's, less 1."""


@dataclass(frozen=True)
class Contrast:
    """A property of the body over that of its host, less 1."""

    value: float
    low: float
    high: float
    """With ``low``, its range at two standard errors, widened to any listed material that is
    possible."""


@dataclass(frozen=True)
class FittedBody:
    """The ellipsoid that fits best, with no regard to any list of materials."""

    density: Contrast
    bulk_modulus: Contrast
    shear_modulus: Contrast | None
    """None in a fluid."""
    radius: float
    """Of the sphere of the same volume (m)."""
    radius_range: tuple[float, float]
    """At two standard errors. A wide one means that volume and contrast trade off."""
    semi_axes: tuple[float, ...]
    """Longest first (m)."""
    dip: float
    dip_azimuth: float
    """Of the plane of the two longer axes (degrees)."""
    misfit: float
    """As that of a ``Match``."""


@dataclass(frozen=True, eq=False)
class Classification:
    """What a scatterer's waves say of it."""

    position: tuple[float, ...]
    """The centre of the fitted body (m)."""
    lags: np.ndarray
    """Times (s) of the samples of the patterns' stacks, after the ray's."""
    patterns: dict[Mode, Pattern]
    angles: tuple[float, float]
    """The least and the greatest scattering angle covered (degrees)."""
    matches: list[Match]
    """Best first."""
    verdict: Verdict
    noise_limited: bool
    """Whether the noise, more than the angles, keeps the runner-up possible."""
    source_known: bool
    """Whether the pulse is known, so that polarities are true, not only relative."""
    body: FittedBody | None = None
    """None unless the pulse is known: else heavy cannot be told from light."""
    strength: Strength = "unknown"
    """What gave the absolute size of the pulse."""
    wavelength: float = 0.0
    """Of P waves in the host, at the dominant frequency (m)."""
    nearest: float = 0.0
    """Distance (m) from the centre to the nearest station."""

    @property
    def material(self) -> str | None:
        """The one material that fits, if there is one."""
        return self.matches[0].name if self.verdict == "named" else None
