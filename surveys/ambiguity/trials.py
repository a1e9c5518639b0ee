"""Checking layouts by noisy records, migrated for real with a wrong velocity."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from inversion.imaging import Coherency, Polarization
from inversion.imaging.legs import KeptTimes, keeping_traveltimes
from inversion.imaging.scattered import ScatteredMethod
from simulator import Experiment, Geometry, InputError, Recording, Simulation, Traces
from simulator.earth import Material, Sphere
from simulator.runtime import track
from simulator.scattering import ScatteringEngine
from simulator.signatures import Explosion
from simulator.spec import Positive, Seed, Spec
from surveys.ambiguity.entropy import Ambiguity
from surveys.ambiguity.point import PointTarget

_WORK = 7e8  # trace-voxel sums for each layout, which sets the default number of trials


@dataclass(frozen=True, eq=False)
class Outcome:
    """One layout's trials. Intervals are at 95 % confidence."""

    errors: np.ndarray
    """Distance (m) from the image's peak to the target, in each trial."""
    missed: np.ndarray

    @property
    def miss_rate(self) -> float:
        return float(self.missed.mean())

    @property
    def miss_interval(self) -> tuple[float, float]:
        """Wilson's score interval."""
        count, rate, z = len(self.missed), self.miss_rate, 1.96
        middle = rate + z * z / (2 * count)
        half = z * math.sqrt(rate * (1 - rate) / count + (z / (2 * count)) ** 2)
        scale = 1 + z * z / count
        return max(0.0, (middle - half) / scale), min(1.0, (middle + half) / scale)

    @property
    def median_error(self) -> float:
        return float(np.median(self.errors))

    @property
    def error_interval(self) -> tuple[float, float]:
        """Of the median, from the order statistics."""
        ordered, count = np.sort(self.errors), len(self.errors)
        rank = int(np.sum(scipy.special.bdtr(np.arange(count), count, 0.5) <= 0.025))
        return float(ordered[max(rank - 1, 0)]), float(ordered[-max(rank, 1)])

    def differs_from(self, other: "Outcome") -> bool:
        """Whether chance would give so uneven a split of the paired trials less than 1 in 20."""
        ours, theirs = np.sum(self.missed & ~other.missed), np.sum(other.missed & ~self.missed)
        return bool(2 * scipy.special.bdtr(min(ours, theirs), int(ours + theirs), 0.5) < 0.05)


class Trials(Spec):
    """Each trial adds fresh noise to the target's records and migrates with a wrong velocity."""

    count: Annotated[int, Field(ge=0)] | None = None
    """Trials for each layout; by default 12 to 64, as the size of the work allows. 0 skips them."""
    snr: Positive | None = None
    """Signal-to-noise ratio of a perfect stack of the evenly spread layout. All layouts get the
    noise level that this implies. The default, 7.5 for one component and 9.9 for three, lies
    where the target begins to be missed."""
    velocity_error: Annotated[float, Field(ge=0, le=0.2)] = 0.01
    """Standard deviation of the relative error of all migration velocities."""
    miss_distance: Positive | None = None
    """A peak farther than this (m) from the target is a miss; by default half a wavelength."""
    seed: Seed = 0
    """Of the noise and the velocity errors. Layouts share each trial's velocity error."""

    def stack_snr(self, recording: Recording) -> float:
        # Each component adds its own noise to the pooled energy.
        return self.snr or 7.5 * len(recording.components) ** 0.25

    def allowed_error(self, target: PointTarget) -> float:
        return self.miss_distance or target.wavelength / 2

    def run(
        self,
        ambiguity: Ambiguity,
        recording: Recording,
        layouts: Mapping[str, Geometry],
        reference: Geometry | None = None,
    ) -> dict[str, Outcome]:
        """Try each layout. The ``reference``, or else the first, sets the noise level."""
        method, first = _method(ambiguity), reference or next(iter(layouts.values()))
        count = self.count
        if count is None:
            sums = first.trace_count * len(recording.components) * method.size
            count = int(np.clip(_WORK / sums, 12, 64))
        if not count:
            return {}
        random = np.random.default_rng(self.seed)
        drawn = np.sort(random.choice(len(ambiguity.targets), count, p=ambiguity.shares))
        factors = np.clip(1 + self.velocity_error * random.standard_normal(count), 0.5, 1.5)
        errors, allowed, clean = np.empty((len(layouts), count)), np.empty(count), []
        # One for each layout, since a smoothed or picked model spans that layout's stations.
        traveltimes: list[KeptTimes] = [{} for _ in layouts]
        for trial in track(range(count), "Checking by noisy trials", count):
            target, factor = ambiguity.targets[drawn[trial]], float(factors[trial])
            if not trial or drawn[trial] != drawn[trial - 1]:
                clean = [point_records(ambiguity, target, recording, g) for g in layouts.values()]
                signal = point_records(ambiguity, target, recording, first).samples
                level = np.linalg.norm(signal.astype(float)) / self.stack_snr(recording)
            if not level:
                raise InputError(
                    "the records end before the target's wave; lengthen recording.duration"
                )
            for row, records in enumerate(clean):
                noise = np.random.default_rng([self.seed, trial]).standard_normal(records.shape)
                # Stretching time by a factor is migrating with velocities too high by that factor.
                noisy = replace(
                    records,
                    samples=records.samples / level + noise,
                    dt=records.dt * factor,
                    delay=records.delay * factor,
                )
                stretched = method.replace(gate=method.gate * factor)
                with keeping_traveltimes(traveltimes[row]):
                    image = stretched.migrate(noisy, ambiguity.model)
                errors[row, trial] = math.dist(image.peak, target.position)
            allowed[trial] = self.allowed_error(target)
        return {
            name: Outcome(row, row > allowed) for name, row in zip(layouts, errors, strict=True)
        }


def _method(ambiguity: Ambiguity) -> ScatteredMethod:
    """The study's own method if it images scatterers, or else the one that was scored."""
    grid, gate = ambiguity.grid, max(ambiguity.pulse.gate - 1, 1) * ambiguity.pulse.dt
    if isinstance(grid, ScatteredMethod):
        return grid.replace(mode=ambiguity.mode)
    kind = Polarization if ambiguity.image == "polarization" else Coherency
    where = {key: getattr(grid, key, None) for key in ("x", "y", "z", "line")}
    return kind(**where, gate=gate, mode=ambiguity.mode, measure="semblance")


def point_records(
    ambiguity: Ambiguity, target: PointTarget, recording: Recording, geometry: Geometry
) -> Traces:
    """The scored wave from a small body at the target, of the nearest scatterer's material."""
    model, host = ambiguity.model, ambiguity.model.host(target.position)
    nearest = sorted(model.scatterers, key=lambda body: math.dist(body.position, target.position))
    dense = Material(vp=host.vp, vs=host.vs, density=1.5 * host.density)
    material = nearest[0].material if nearest else dense
    body = Sphere(position=target.position, material=material, radius=target.wavelength / 200)
    source = Explosion(wavelet=ambiguity.pulse.wavelet)
    experiment = Experiment(model.replace(scatterers=[body]), source, recording, geometry)
    return Traces.join(Simulation(ScatteringEngine(modes=[ambiguity.mode]), experiment))
