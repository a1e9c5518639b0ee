"""The noise of a study's `[noise]` table, as one level for all shots."""

from dataclasses import replace

import numpy as np

from simulator import Engine, Experiment, Geometry, History, Simulation, Traces
from simulator.errors import ignoring_warnings, warn
from simulator.instruments import Chain, Noise
from simulator.instruments.filters import Coupling, Sensor
from simulator.section import places_of
from surveys.ambiguity.trials import directional
from surveys.information.sensing import Sensing

_UNSCORED = ("hum", "swell", "dead", "reversed", "dead_share", "reversed_share")


def noise_levels(
    noise: Noise | None, sensing: Sensing, engine: Engine | None, geometry: Geometry
) -> np.ndarray | None:
    """Each component's RMS in m/s or Pa, were the noise white; None if the table sets no level.

    An `snr` is taken against the peak that ``engine`` records of the shot at the median distance
    from the receivers. `simulate` takes it shot by shot, which would excuse a distant shot.
    """
    if noise is None:
        return None
    if unused := [key for key in _UNSCORED if getattr(noise, key)]:
        warn(f"only the Gaussian noise is scored, and not noise.{', noise.'.join(unused)}")
    recording, levels = sensing.recording, None
    if noise.level:
        sensors = Chain([*sensing.chain.all(Coupling), *sensing.chain.all(Sensor)], recording.dt)
        gains = [abs(sensors.response(sensing.frequency, name)) for name in recording.components]
        levels = noise.level / np.array(gains)
    elif noise.snr and engine:
        middle = np.median(geometry.receivers.positions, axis=0)
        live = [shot.index for shot in geometry if len(shot.stations)]
        order = np.argsort(np.linalg.norm(geometry.sources.positions[live] - middle, axis=1))
        shot = geometry.shot(live[order[len(order) // 2]])
        heard = replace(geometry.receivers[shot.stations], positions=shot.receivers)
        record = noise_free(sensing, engine, Geometry(geometry.sources[[shot.index]], heard))
        peaks = np.abs(record.samples).max(axis=1)
        kinds = np.where(np.isin(record.components, ["x", "y", "z"]), "xyz", record.components)
        alike = ("xyz" if name in ("x", "y", "z") else name for name in recording.components)
        levels = np.array([peaks[kinds == kind].max() for kind in alike], float) / noise.snr
    elif noise.snr:
        warn("noise.snr is not used: it is relative to records, and there is no [simulation]")
    if levels is None or not levels.all():
        return None
    nyquist = 0.5 / recording.dt
    low, high = noise.band or (0.0, nyquist)
    return levels * np.sqrt(nyquist / (min(high, nyquist) - low))


def echo_gain(
    sensing: Sensing, engine: Engine | None, geometry: Geometry, point: np.ndarray
) -> float:
    """How much stronger an echo from ``point`` is in the engine's records than a point source's.

    The scores are of a point source, so the noise of such records counts that much less. With
    S = ∫ v ds from the nearest source to the nearest receiver, a line source gains √(S / f) at the
    frequency f, by stationary phase along the line. A plane wave gains the spreading S / v.
    """
    history = engine._history(places_of(geometry)) if engine else History()
    if not (history.line_source or history.plane_wave):
        return 1.0
    path = []
    for stations in (geometry.sources.positions, geometry.receivers.positions):
        distances = np.linalg.norm(stations - point, axis=1)
        leg = np.linspace(stations[distances.argmin()], point, 64, endpoint=False)
        path.append((distances.min(), sensing.model.background(leg).vp))
    spreading = sum(length * velocities.mean() for length, velocities in path)
    if history.line_source:
        return float(np.sqrt(spreading / sensing.frequency))
    return float(spreading / path[0][1][0])


def noise_free(sensing: Sensing, engine: Engine, geometry: Geometry) -> Traces:
    """Records of the ground's motion along the sensors, before any filter."""
    source = sensing.source.firing(sensing.source.wavelet)
    experiment = Experiment(sensing.model, source, sensing.recording, geometry)
    stages = directional(sensing.instruments, sensing.recording)
    with ignoring_warnings():
        return Traces.join(Simulation(engine, experiment, instruments=stages))
