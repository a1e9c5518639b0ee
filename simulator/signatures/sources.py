"""Point sources: a wavelet and the way that it acts on the earth."""

from typing import Literal

from simulator.signatures.wavelets import AnyWavelet
from simulator.spec import Spec


class Source(Spec):
    """What an engine fires at each shot position."""

    wavelet: AnyWavelet
    """The pulse."""


class Explosion(Source):
    """An isotropic source. The wavelet w is its far-field P pulse at 1 m, in Pa m.

    In a fluid the pressure is w(t - r/c) / r. In a solid the radial velocity is
    [w + (vp / r) * integral of w] / (density vp r).
    """

    type: Literal["explosion"] = "explosion"
