"""Records of single scattering from small bodies."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simulator.earth import Body, Medium
from simulator.engine import Engine, Experiment, Solver
from simulator.errors import InputError, warn
from simulator.geometry import Shot
from simulator.scattering.rayleigh import RayleighPattern, scattering_angles
from simulator.signatures import Explosion
from simulator.signatures.pulse import Pulse
from simulator.traveltimes import Rays, traveltimes_in

# A sphere's shape factor, 1 - (2 ka)^2 / 10 in backscatter, is down by a tenth at this ka.
_LARGEST_KA = 0.5


class ScatteringEngine(Engine):
    """Far-field Rayleigh scattering of an explosion's P wave, in true amplitude."""

    engine: Literal["scattering"] = "scattering"
    modes: Annotated[tuple[Literal["PP", "PS"], ...], Field(min_length=1)] = ("PP", "PS")
    """Scattered waves to record. A fluid host scatters no S wave."""
    direct: bool = False
    """Add the direct P wave, with its near field."""

    def prepare(self, experiment: Experiment) -> Solver:
        if not isinstance(experiment.source, Explosion):
            raise InputError('the scattering engine needs source.type = "explosion"')
        if not (experiment.model.scatterers or self.direct):
            raise InputError(
                "the scattering engine has nothing to record; add [[model.scatterers]] or set "
                "simulation.direct = true"
            )
        return _ScatteringSolver(self, experiment)


class _ScatteringSolver(Solver):
    def __init__(self, engine: ScatteringEngine, experiment: Experiment) -> None:
        self.engine, self.experiment = engine, experiment
        model, wavelet = experiment.model, experiment.source.wavelet
        self.p_wave = traveltimes_in(model, "P")
        converts = "PS" in engine.modes and any(model.host(b.position).vs for b in model.scatterers)
        self.s_wave = traveltimes_in(model, "S") if converts else None
        self.pulses = {order: Pulse.of(wavelet, order) for order in (-1, 0, 2)}
        for number, body in enumerate(model.scatterers):
            self._check(body, f"model.scatterers[{number}]")

    def _check(self, body: Body, name: str) -> None:
        geometry, recording = self.experiment.geometry, self.experiment.recording
        centre = np.array(body.position)
        ends = (geometry.sources.positions, geometry.receivers.positions)
        nearest = min(np.linalg.norm(end - centre, axis=1).min() for end in ends)
        if nearest <= body.reach:
            raise InputError(
                f"a station lies {nearest:.3g} m from the centre of {name}, within its "
                f"{body.reach:g} m; the scattering engine records only outside a body"
            )
        frequency = self.experiment.source.wavelet.dominant_frequency
        wavelength = self.experiment.model.host(centre).vp / frequency
        if (ka := 2 * np.pi * body.reach / wavelength) > _LARGEST_KA:
            warn(
                f"{name} has ka = {ka:.2g} at {frequency:g} Hz; Rayleigh scattering overstates "
                f"its amplitude above {_LARGEST_KA}"
            )
        if nearest < wavelength / 2:
            warn(
                f"a station lies {nearest:.3g} m from {name}, under half the wavelength of "
                f"{wavelength:.3g} m; its trace lacks the near field"
            )
        first = sum(self.p_wave.rays(centre, end).times.min() for end in ends)
        if first > (last := recording.delay + recording.duration):
            warn(
                f"the first wave from {name} arrives at {first:.3g} s, after the records end at "
                f"{last:g} s; lengthen recording.duration"
            )

    def record(self, shot: Shot) -> np.ndarray:
        model, recording = self.experiment.model, self.experiment.recording
        shape = (len(recording.components), len(shot.receivers), recording.samples)
        samples = np.zeros(shape, np.float32)
        medium = model.background(shot.receivers)
        # Times a ray's amplitude, this turns the wavelet into particle velocity.
        strength = 4 * np.pi * model.host(shot.source).vp

        def add(order: int, times: np.ndarray, velocity: np.ndarray, pressure: np.ndarray) -> None:
            fields = dict(zip("xyzp", [*velocity.T, pressure], strict=True))
            amplitudes = np.array([fields[name] for name in recording.components])
            self.pulses[order].add_to(samples, recording.dt, times - recording.delay, amplitudes)

        if self.engine.direct:
            rays = self.p_wave.rays(shot.source, shot.receivers)
            velocity, pressure = _p_motion(rays, strength * rays.amplitudes, medium)
            add(0, rays.times, velocity, pressure)
            near = velocity / np.maximum(rays.times, 1e-12)[:, None]
            add(-1, rays.times, near, np.zeros_like(pressure))

        for body in model.scatterers:
            centre, host = np.array(body.position), model.host(body.position)
            pattern = RayleighPattern.of(body.material, host)
            down = self.p_wave.rays(centre, shot.source[None])
            incident = -down.departure[0]
            # k^2 V / (4 pi r) is density V omega^2 times a ray's amplitude; omega^2 is -d2/dt2.
            scale = -host.density * body.volume * strength * down.amplitudes[0]
            if "PP" in self.engine.modes:
                up = self.p_wave.rays(centre, shot.receivers)
                size = scale * up.amplitudes * pattern.pp(scattering_angles(incident, up.departure))
                add(2, down.times + up.times, *_p_motion(up, size, medium))
            if self.s_wave is not None and host.vs > 0:
                up = self.s_wave.rays(centre, shot.receivers)
                size = scale * up.amplitudes * pattern.ps(scattering_angles(incident, up.departure))
                velocity = size[:, None] * _s_polarisation(incident, up)
                add(2, down.times + up.times, velocity, np.zeros_like(size))
        return samples


def _p_motion(rays: Rays, size: np.ndarray, medium: Medium) -> tuple[np.ndarray, np.ndarray]:
    """Velocity vectors and pressure (minus the mean stress) of a P wave of speed ``size``."""
    return size[:, None] * rays.arrival, size * medium.bulk_modulus / medium.vp


def _s_polarisation(incident: np.ndarray, rays: Rays) -> np.ndarray:
    """Unit vectors towards growing scattering angle, carried along the rays to their ends."""
    start, end = rays.departure, rays.arrival
    across = start * (start @ incident)[:, None] - incident
    across /= np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-30)
    turn = np.sum(across * end, axis=1) / np.maximum(1 + np.sum(start * end, axis=1), 1e-30)
    return across - turn[:, None] * (start + end)
