"""Noticing a wavefield that grows by itself."""

import numpy as np

from simulator.errors import InputError
from simulator.finite_difference.propagator import Propagator
from simulator.finite_difference.scheme import AXES
from simulator.runtime.lanes import LANES

_STRIDE = 4  # columns between those that are looked at
_GROWTH = 30.0  # of kinetic energy, over the most that there was while the source acted


class Watchdog:
    """Call ``check`` every hundred steps or so."""

    def __init__(self, wave: Propagator, source_ends: float) -> None:
        self.wave, self.source_ends = wave, source_ends
        self._fed, self._is_feeding = 0.0, True
        i, j, k = wave.window.nodes()
        self._nodes = i[::_STRIDE], j[:, ::_STRIDE], k
        buoyancy = wave.medium.coefficient("buoyancy_z", self._nodes)
        masses = 1 / np.where(buoyancy > 0, buoyancy, np.inf)
        self._masses = masses.reshape(*masses.shape[:2], -1, LANES)

    def check(self, time: float) -> None:
        """Raise an ``InputError`` that names the cause if the waves have blown up by ``time``."""
        with np.errstate(over="ignore", invalid="ignore"):
            views = (self.wave.blocks(v)[::_STRIDE, ::_STRIDE] for v in self.wave.scheme.velocities)
            energies = self._masses * sum(np.square(view, dtype=float) for view in views)
            energy = energies.sum()
        if self._is_feeding:
            self._fed, self._is_feeding = max(self._fed, energy), time < self.source_ends
        if not (np.isfinite(energy) and energy <= _GROWTH * self._fed):
            raise InputError(f"the wavefield blew up by t = {time:.3g} s: {self._cause(energies)}")

    def _cause(self, energies: np.ndarray) -> str:
        wave, medium = self.wave, self.wave.medium
        if wave.dt > medium.longest_step:
            return (
                f"the time step of {wave.dt:.3g} s is above the {medium.longest_step:.3g} s that "
                "is stable in this model; lower simulation.time_step"
            )
        worst = np.unravel_index(energies.argmax(), (*energies.shape[:2], medium.blocks * LANES))
        nodes = [index.ravel()[n] for index, n in zip(self._nodes, worst, strict=True)]
        point = np.array(
            [a.start + a.step * n for a, n in zip(medium.grid.axes, nodes, strict=True)]
        )
        place = ", ".join(f"{a} = {point[AXES.index(a)]:.0f} m" for a in wave.scheme.axes)
        rock = medium.model.sample(point)
        if medium.relaxation and rock.vp**2 / rock.qp < 4 / 3 * rock.vs**2 / rock.qs:
            return (
                f"near {place}, qp = {rock.qp:.3g} and qs = {rock.qs:.3g} make compression gain "
                "energy; keep qp below 0.75 qs (vp / vs)^2"
            )
        waves = "in strongly anisotropic rock" if rock.epsilon or rock.delta else "in soft layers"
        return (
            f"near {place} the absorbing layer feeds waves whose phase runs backwards, as it does "
            f"{waves}; give the rock qp and qs, widen the aperture, or record less time"
        )
