"""Records from rays."""

from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import BeforeValidator, Field

from simulator.earth import GridModel, RandomModel
from simulator.engine import Engine, Experiment, Solver
from simulator.errors import InputError, suggest, warn
from simulator.geometry import Shot
from simulator.rays.arrivals import Arrivals, Mechanism
from simulator.rays.critical import critical_doubt
from simulator.rays.events import Catalogue, EventName
from simulator.rays.horizons import GridWaves, Reflector
from simulator.rays.layers import LayerWaves
from simulator.rays.surface_waves import GroundRoll, air_wave
from simulator.rays.synthesis import Synthesis
from simulator.rays.tube import tube_wave
from simulator.spec import Count, NonNegative, Positive
from simulator.traveltimes import Wave
from simulator.traveltimes.strata import Strata
from simulator.unused import leaves_out

_IN_GRIDS = ("direct", "refractions", "primaries", "converted", "air-wave", "tube-wave")
_BYTES_PER_ARRIVAL = 300


def _known(name: Any) -> Any:
    if name not in get_args(EventName):
        raise InputError(f"unknown event {name!r}; {suggest(str(name), get_args(EventName))}")
    return name


class RayEngine(Engine):
    """Ray theory in true amplitude, event by event.

    Ray theory is singular in two places, and the engine bounds both. At a caustic, focusing gains a
    factor of 4 at most. Within a Fresnel zone of a critical angle, at the dominant frequency, the
    cusp of the coefficient is bridged and the head wave fades in. A head wave has the first-order
    amplitude and the integral of the pulse.
    """

    engine: Literal["ray"] = "ray"
    events: Annotated[
        tuple[Annotated[EventName, BeforeValidator(_known)], ...], Field(min_length=1)
    ] = ("direct", "refractions", "primaries")
    """What to record. `refractions` are head waves and turning rays, `multiples` bounce off the
    surface, and `ghosts` adds the surface's reflections at both ends of every other body wave."""
    multiple_order: Annotated[int, Field(ge=1, le=50)] = 2
    """Most extra bounces of a multiple."""
    multiple_threshold: NonNegative = 1e-3
    """Leave out multiples whose reflection coefficients at normal incidence multiply to less."""
    reflectors: tuple[Reflector, ...] = ()
    """The horizons that reflect in a gridded model."""
    reference_frequency: Positive | None = None
    """Frequency (Hz) at which the model's velocities hold where it has Q; by default the wavelet's
    dominant one."""
    ground_roll_modes: Annotated[Count, Field(le=10)] = 1
    """Rayleigh modes in the ground roll."""
    air_speed: Positive = 343.0
    """Velocity (m/s) of the air wave."""
    air_level: NonNegative = 0.02
    """Size of the air wave, relative to the source's P wave at the same distance."""
    tube_velocity: Positive = 1450.0
    """Velocity (m/s) of the tube wave in a well."""
    tube_level: NonNegative = 0.1
    """Size of the tube wave, relative to the source's P wave at the well's collar."""
    warn_critical: bool = True
    """Warn of offsets near a critical angle. If their amplitudes do not bear on the study, false
    names them with the plan instead."""

    @property
    def uses_surface(self) -> bool:
        return not {"ghosts", "multiples", "ground-roll"}.isdisjoint(self.events)

    @property
    def makes_ghosts(self) -> bool:
        return "ghosts" in self.events

    def prepare(self, experiment: Experiment) -> "RaySolver":
        return RaySolver(self, experiment)


class RaySolver(Solver):
    def __init__(self, engine: RayEngine, experiment: Experiment) -> None:
        self.engine, self.experiment = engine, experiment
        model, wavelet, events = experiment.model, experiment.source.wavelet, engine.events
        self.mechanism, self.frequency = Mechanism.of(experiment.source), wavelet.dominant_frequency
        self.synthesis = Synthesis(
            wavelet,
            self.mechanism.derivative,
            experiment.recording,
            engine.reference_frequency or self.frequency,
            spare=GroundRoll.spare_time(model) if "ground-roll" in events else 0.05,
        )
        waves: tuple[Wave, ...] = ("P",) if self.mechanism.explosive else ("P", "S")
        self.waves: GridWaves | LayerWaves
        if isinstance(model, GridModel):
            reflectors = engine.reflectors or self._own_reflectors(model)
            self._check_grid(model, reflectors)
            self.waves = GridWaves(experiment, model, events, waves, reflectors)
        else:
            strata = Strata(model)
            self._check_layers(strata)
            limits = engine.multiple_order, engine.multiple_threshold, self.synthesis.window[1]
            self.waves = LayerWaves(experiment, Catalogue(strata, events, waves, *limits))
        if not (self.waves.event_count or {"ground-roll", "air-wave", "tube-wave"} & set(events)):
            raise InputError(
                f"none of the events {', '.join(events)} reaches a receiver within the records; "
                'add layers or "direct", or lengthen recording.duration'
            )
        leaves_out("the ray engine", model, "bodies", remedy="the scattering engine records them")
        is_given = engine.reflectors and all(r.coefficient is not None for r in engine.reflectors)
        self._doubt = "" if is_given else critical_doubt(self.waves, experiment)
        if self._doubt and engine.warn_critical:
            warn(self._doubt)
        self.ground_roll = None
        if "ground-roll" in events:
            self.ground_roll = GroundRoll(
                model, self.mechanism, self.synthesis, engine.ground_roll_modes
            )

    def _own_reflectors(self, model: GridModel) -> tuple[Reflector, ...]:
        """A random earth knows its horizons."""
        if not isinstance(model, RandomModel) or {"primaries", "converted"}.isdisjoint(
            self.engine.events
        ):
            return ()
        if model.labels.fault.any() or model.labels.body.any():
            warn(
                "rays reflect only from the horizons that cross this random earth, and nothing "
                "diffracts at its faults and bodies; finite differences record it all"
            )
        stations = self.experiment.geometry.bounds[0, 2]
        horizons = (points for points in model._horizons() if points[:, -1].min() > stations)
        return tuple(Reflector(points=points.tolist()) for points in horizons)

    def _check_grid(self, model: GridModel, reflectors: tuple[Reflector, ...]) -> None:
        events = self.engine.events
        if others := [name for name in events if name not in _IN_GRIDS]:
            raise InputError(
                f"{others[0]} needs a layered model; in a grid choose from {', '.join(_IN_GRIDS)}, "
                "or use finite differences"
            )
        if {"primaries", "converted"} & set(events) and not reflectors:
            raise InputError(
                "reflections in a gridded model need their horizons; add [[simulation.reflectors]] "
                'with points or a file, or set simulation.events = ["direct"]'
            )
        leaves_out("a ray in a grid", model, "anisotropy", remedy="it has the vertical velocities")

    def _check_layers(self, strata: Strata) -> None:
        if self.engine.reflectors:
            raise InputError(
                "simulation.reflectors is for gridded models; give a layer of the model a base"
            )
        if "refractions" in self.engine.events and not strata.model.is_planar:
            warn("a layer with a base of points gives no head wave; only planes do")
        if any(
            layer.base and not layer.base.smooth and len(layer.base.nodes) > 3
            for layer in strata.model.layers
        ):
            warn("rays leave gaps at the corners of a base; smooth = true rounds them off")

    def arrivals(self, shot: Shot) -> Arrivals:
        """Every pulse of a shot but the ground roll."""
        parts, engine = list(self.waves.arrivals(shot)), self.engine
        if "air-wave" in engine.events:
            sound = self.frequency, engine.air_speed, engine.air_level
            parts.append(air_wave(self.experiment.model, self.mechanism, shot, *sound))
        if "tube-wave" in engine.events:
            tube = engine.tube_velocity, engine.tube_level
            parts.append(tube_wave(self.experiment.model, self.mechanism, shot, *tube))
        return parts[0] if len(parts) == 1 else Arrivals.join(parts)

    def record(self, shot: Shot) -> np.ndarray:
        more = self.ground_roll.of(shot) if self.ground_roll else None
        return self.synthesis.traces(self.arrivals(shot), len(shot.receivers), more)

    @property
    def bytes_per_shot(self) -> int:
        live = max(len(shot.stations) for shot in self.experiment.geometry)
        return _BYTES_PER_ARRIVAL * live * (self.waves.event_count + 10)

    def plan(self) -> dict[str, Any]:
        return {"events": list(self.engine.events), "routes": self.waves.event_count}

    def describe(self) -> list[str]:
        events, count = ", ".join(self.engine.events), self.waves.event_count
        lines = [f"Rays: {events}. Routes to a receiver: at most {count:,}."]
        if self._doubt and not self.engine.warn_critical:
            lines.append(f"As the study accepts, {self._doubt}.")
        if self.experiment.model.topography:
            lines.append(
                "The topography places the stations and reflects any ghosts and multiples, which "
                "are slow to trace; rays cross a valley as if it were rock."
            )
        return lines
