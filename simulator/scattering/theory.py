"""Which theory of scattering holds for a body."""

import math
from dataclasses import dataclass
from typing import Literal

from simulator.earth import Body, Dike, Material, Sphere
from simulator.errors import InputError
from simulator.members import Public
from simulator.scattering.contrast import BornContrast
from simulator.scattering.rayleigh import RayleighPattern

Theory = Literal["rayleigh", "sphere", "edge", "born", "extended-born"]
THEORY_NAMES: dict[Theory, str] = {
    "rayleigh": "Rayleigh scattering",
    "sphere": "the exact series for a sphere",
    "edge": "reflection and edge waves",
    "born": "Born scattering",
    "extended-born": "extended Born scattering",
}
"""From the cheapest to the dearest."""

# Each keeps the records of a sphere within about a tenth of the exact ones.
_LARGEST_KA = 0.15
LARGEST_CONTRAST = 0.2
_LARGEST_HUDSON_HERITAGE = 0.15


@dataclass(frozen=True)
class Regime(Public):
    """A body in its host at one frequency (Hz)."""

    body: Body
    host: Material
    frequency: float

    @property
    def ka(self) -> float:
        """The host's P wavenumber times the body's reach."""
        return 2 * math.pi * self.frequency / self.host.vp * self.body.reach

    @property
    def contrast(self) -> float:
        """The relative differences in density and stiffness, added up."""
        return BornContrast.of(self.body.material, self.host).relative_to(self.host).item()

    @property
    def hudson_heritage(self) -> float:
        """The contrast times ka of the host's slowest wave. Born's theory needs it far below 1."""
        return self.contrast * self.ka * self.host.vp / (self.host.vs or self.host.vp)

    @property
    def strictest_ka(self) -> float:
        """ka, or more if the host is soft in shear, or the body is slow, heavy or bubble-like."""
        inside, host = self.body.material, self.host
        pattern = RayleighPattern.of(inside, host)
        shear = (
            host.vp / (2 * host.vs) * math.sqrt(max(1.0, pattern.dipole / 1.5)) if host.vs else 1
        )
        ringing = math.sqrt(abs(pattern.monopole))
        return self.ka * max(1.0, shear, 0.6 * host.vp / inside.vp, ringing)

    def doubt(self, theory: Theory) -> str | None:
        """Why ``theory`` does not hold, with the numbers; None if it does."""
        size = f"ka = {self.ka:.2g} at {self.frequency:.3g} Hz"
        if self.strictest_ka > 1.05 * self.ka:
            size += f" ({self.strictest_ka:.2g} counting its slower waves)"
        faint = self.hudson_heritage <= _LARGEST_HUDSON_HERITAGE
        measure = f"a Hudson-Heritage measure of {self.hudson_heritage:.2g}"
        if theory == "rayleigh" and self.strictest_ka > _LARGEST_KA:
            return f"{size}; Rayleigh scattering needs ka below {_LARGEST_KA}"
        if theory == "born" and not (faint and self.contrast <= LARGEST_CONTRAST):
            return (
                f"a contrast of {self.contrast:.2g} and {measure}, with {size}; Born scattering "
                f"needs them below {LARGEST_CONTRAST} and {_LARGEST_HUDSON_HERITAGE}"
            )
        if theory == "extended-born" and not faint and self.strictest_ka > _LARGEST_KA:
            return (
                f"{size} and {measure}; extended Born scattering needs ka below "
                f"{_LARGEST_KA} or the measure below {_LARGEST_HUDSON_HERITAGE}"
            )
        if theory == "edge":
            *sides, thickness = (2 * half for half in self.body.half_sizes)
            wavelength = self.host.vp / self.frequency
            if min(sides) < max(2 * wavelength, 5 * thickness):
                return (
                    f"a side of {min(sides):g} m; edge waves need a sheet wider than two "
                    f"wavelengths of {wavelength:.3g} m and five thicknesses of {thickness:g} m"
                )
        return None

    def choose(self, wanted: Theory | Literal["auto"], edges: bool = True) -> Theory:
        """``wanted``, or the cheapest theory that holds, or else the nearest to holding."""
        shapes = {"sphere": Sphere, "edge": Dike}
        if wanted != "auto":
            if not isinstance(self.body, shapes.get(wanted, Body)):
                needed = shapes[wanted].__name__.lower()
                raise InputError(
                    f'theory = "{wanted}" needs shape = "{needed}"; use theory = "auto"'
                )
            return wanted
        for theory in THEORY_NAMES:
            fits = isinstance(self.body, shapes.get(theory, Body)) and (edges or theory != "edge")
            if fits and not self.doubt(theory):
                return theory
        return "extended-born"
