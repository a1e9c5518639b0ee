"""How far the records of a model are from the observed ones, and the gradient of that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from inversion.imaging.fit import stations_of
from inversion.imaging.wavefields import (
    Correlation,
    Domain,
    Gather,
    WaveSettings,
    low_pass,
    low_passed,
)
from inversion.waveform.stretch import StretchedPressure
from simulator import Axis, Grid, InputError, Traces, TraceSource
from simulator.earth import EarthModel, GridModel, Medium
from simulator.finite_difference import StaggeredModel
from simulator.finite_difference.firing import check_source
from simulator.gathers import shot_gathers
from simulator.runtime import parallel_map, require_memory
from simulator.signal.tapers import ramp
from simulator.signatures import Source
from simulator.spec import NonNegative

_RINGING = 1.5  # periods of the corner frequency, for which a cut in the records spoils them


class MisfitSettings(WaveSettings):
    """Which traces are fitted, and how."""

    min_offset: NonNegative | None = None
    """Leave out receivers nearer (m) to the source; by default one dominant wavelength."""
    scale_shots: bool = False
    """Fit a gain to each shot, for records whose source strength or unit is not known."""


class Evaluation(NamedTuple):
    misfit: float
    gradient: np.ndarray
    """Of the misfit, [x, z], per m/s."""
    illumination: np.ndarray
    """The sources' energy [x, z], on no particular scale."""


@dataclass(frozen=True, eq=False)
class _Shot:
    """The arrays are [sample, trace], at the solver's own recording times."""

    gather: Gather
    weights: np.ndarray
    observed: np.ndarray
    """Times the weights."""


class _Trial(GridModel):
    """New velocities on the nodes of the waves' grid, and the start's density between them."""

    start: EarthModel

    def cell_average(self, grid: Grid, offset: Sequence[float] = (0.0, 0.0, 0.0)) -> Medium:
        return self.start.cell_average(grid, offset) if any(offset) else super().cell_average(grid)


class Misfit:
    """The energy of modelled less observed records, over that of the observed, below ``corner``.

    Velocities are [x, z] on ``grid``, whose edges they continue, and at most ``fastest`` (m/s). The
    density stays that of ``start``. The waves run on a grid of their own, as coarse as the band
    allows, which averages the squared slowness.
    """

    def __init__(
        self,
        options: MisfitSettings,
        records: TraceSource,
        start: EarthModel,
        source: Source,
        grid: Grid,
        corner: float,
        fastest: float,
    ) -> None:
        self.options, self.source, self.corner = options, source, corner
        wavelet = low_passed(source.wavelet, corner)
        stations = stations_of(records)
        self.domain = domain = Domain.around(grid, stations, start, wavelet, options)
        self._along = _averaging(grid.x, domain.grid.x)
        self._down = _averaging(grid.z, domain.grid.z)
        self._shares = np.outer(self._along.sum(axis=0), self._down.sum(axis=0))
        # The start keeps the detail that its own cell averages give, and changes scale those.
        rock, given = start.cell_average(domain.grid), start.background(grid.points())
        self._density = rock.density[:, 0]
        self._detail = rock.vp[:, 0] ** -2.0 / self._averaged(given.vp.reshape(grid.shape[::2]))
        # One time step serves for every model within the bounds, so that the misfit is smooth.
        self._fastest = fastest / math.sqrt(self._detail.min())
        stiffest = self._medium(np.full(grid.shape[::2], fastest))
        self.clock = domain.clock(stiffest, records.times[-1])
        check_source(source.firing(wavelet), stiffest.scheme, start.background(stations[:1]))

        samples = len(records) * self.clock.steps // self.clock.every
        require_memory(8 * samples, "the records in this band", "use fewer shots or traces")
        components = options.chosen(records, "xz", "inversion")
        prepare = partial(self._prepare, components)
        self._shots = [shot for shot in parallel_map(prepare, shot_gathers(records)) if shot]
        self._energy = sum(np.square(shot.observed, dtype=float).sum() for shot in self._shots)
        if not self._energy:
            raise InputError(
                f"below {corner:g} Hz there is nothing to fit: every trace is zero, too near its "
                "source, or shorter than a few periods; raise inversion.frequencies"
            )

    def _prepare(self, components: tuple[str, ...], traces: Traces) -> _Shot | None:
        if (gather := Gather.of(traces, components, self.domain)) is None:
            return None
        clock, lags = self.clock, np.where(gather.is_pressure, 1.0, 0.5)
        steps = np.arange(0, (clock.end - clock.start) / clock.dt, clock.every).astype(int)
        weights = self._weights(gather, clock.start + clock.dt * (steps[:, None] + lags))
        observed = (
            weights * gather.on_steps(partial(low_pass, corner=self.corner), clock, lags)[steps]
        )
        return _Shot(replace(gather, samples=np.empty(0)), weights, observed)

    def _weights(self, gather: Gather, times: np.ndarray) -> np.ndarray:
        """Zero where the filtered records cannot be trusted: near their ends, and the source."""
        wavelet, ringing = self.source.wavelet, _RINGING / self.corner
        velocity = self.domain.earth.host(gather.source).vp
        distances = np.linalg.norm(gather.receivers - gather.source, axis=1)
        distances = np.tile(distances, len(gather.components))
        nearest = self.options.min_offset
        far = distances >= (velocity / wavelet.dominant_frequency if nearest is None else nearest)
        first, last = gather.times[[0, -1]]
        is_cut = distances / velocity + wavelet.waveform.trimmed(0.1).start < first
        ends = ramp((last - times) / ringing) * np.where(is_cut, ramp((times - first) / ringing), 1)
        return (ends**2 * (far * gather.samples.any(axis=0) * gather.to_pressure)).astype(
            np.float32
        )

    def _averaged(self, vp: np.ndarray) -> np.ndarray:
        """The squared slowness on the waves' grid."""
        return self._along @ vp**-2.0 @ self._down.T

    def _medium(self, vp: np.ndarray) -> StaggeredModel:
        domain = self.domain
        nodes = domain.model(vp=(self._detail * self._averaged(vp)) ** -0.5, density=self._density)
        model = _Trial(grid=nodes.grid, topography=nodes.topography, start=domain.earth)
        return domain.medium(model, self._fastest)

    def __call__(self, vp: np.ndarray) -> float:
        medium = self._medium(vp)

        def energy(shot: _Shot) -> float:
            modelled, _ = self._modelled(self._correlation(medium, shot), shot, keep=False)
            return float(np.square(modelled - shot.observed).sum())

        return sum(parallel_map(energy, self._shots)) / self._energy

    def evaluate(self, vp: np.ndarray) -> Evaluation:
        """The misfit and, by the adjoint state, its gradient."""
        medium, misfit = self._medium(vp), 0.0
        sums = np.zeros((2, *self.domain.grid.shape[::2]))
        workers = Correlation.at_once(self.domain, medium, self.clock)
        for energy, part in parallel_map(partial(self._adjoint, medium), self._shots, workers):
            misfit += energy
            sums += part
        # More compliance in a cell acts as a source of volume, against the rate of its pressure.
        by_compliance = -2 * self.domain.grid.x.step**2 / self.clock.dt * sums[0]
        by_slowness = by_compliance * self._detail / self._density
        gradient = -2 / vp**3 * (self._along.T @ by_slowness @ self._down)
        lit = self._along.T @ sums[1] @ self._down
        return Evaluation(misfit / self._energy, gradient / self._energy, lit / self._shares)

    def scale(self, smooth: np.ndarray) -> np.ndarray:
        """Changes of slowness that the records feel alike where they are lit alike.

        Rough velocities would make their own roughness grow. Nodes differ a little in their share
        of the waves' grid, which would print stripes on the result.
        """
        return smooth / np.sqrt(np.clip(self._shares / np.median(self._shares), 0.8, 1.25))

    def gathers(self, *models: np.ndarray) -> list[Traces]:
        """The middle shot as the misfit sees it: observed, then for each of the ``models``."""
        shot, clock = self._shots[len(self._shots) // 2], self.clock
        runs = (self._correlation(self._medium(vp), shot) for vp in models)
        panels = [shot.observed, *(self._modelled(run, shot, keep=False)[0] for run in runs)]
        gather, count = shot.gather, len(shot.gather.receivers)
        headers = {f"receiver_{axis}": gather.receivers[:, n] for n, axis in enumerate("xyz")}
        headers["component"] = np.full(count, gather.components[0])
        finer = (
            scipy.signal.resample(p / gather.to_pressure, 4 * len(p)).T[:count] for p in panels
        )
        return [Traces(p, clock.every * clock.dt / 4, clock.start, headers) for p in finer]

    def _correlation(self, medium: StaggeredModel, shot: _Shot) -> Correlation:
        clock = self.clock
        return Correlation(self.domain, medium, clock, self.source, shot.gather, clock.every)

    def _modelled(self, run: Correlation, shot: _Shot, keep: bool) -> tuple[np.ndarray, float]:
        """The weighted records, and the factor that they hold on those of ``run``."""
        records = shot.weights * run.forward(keep, listen=True).astype(float)
        gain = run.scale
        if self.options.scale_shots and records.any():
            # The misfit is least at this gain, so its change with the model adds no gradient.
            gain = np.sum(records * shot.observed) / np.sum(records**2)
        return gain * records, gain

    def _adjoint(self, medium: StaggeredModel, shot: _Shot) -> tuple[float, np.ndarray]:
        run = self._correlation(medium, shot)
        modelled, gain = self._modelled(run, shot, keep=True)
        residuals = modelled - shot.observed
        # At every step, and with a step of silence before and after.
        fine = scipy.signal.resample(
            (gain * shot.weights * residuals).astype(np.float32), run.steps
        )
        rates = np.diff(np.pad(fine, [(1, 1), (0, 0)]), axis=0)[::-1]
        # Velocities are recorded half a step before pressure, and time's reversal turns them round.
        signals = np.where(shot.gather.is_pressure, -rates[1:], rates[:-1])
        sums = run.backward(signals, StretchedPressure(run.wave, run.every))[:, :, 0]
        # The absorbing layer continues the grid's edges, which so take its share.
        i, _, k = run.wave.window.nodes()
        nx, _, nz = self.domain.grid.shape
        folded = [_folding(i, nx) @ each @ _folding(k, nz).T for each in sums]
        return float(np.square(residuals).sum()), np.array(folded)


def _folding(nodes: np.ndarray, size: int) -> scipy.sparse.csr_array:
    places = nodes.ravel().clip(0, size - 1), np.arange(nodes.size)
    return scipy.sparse.csr_array((np.ones(nodes.size), places), (size, nodes.size))


def _averaging(given: Axis, wanted: Axis) -> scipy.sparse.csr_array:
    """[wanted, given]: triangular weights, as wide as the longer step, on values that go on."""
    width = max(1.0, wanted.step / given.step)
    places = (wanted.values[:, None] - given.start) / given.step
    nodes = np.floor(places).astype(int) + np.arange(1 - math.ceil(width), 1 + math.ceil(width))
    weights = (1 - np.abs(nodes - places) / width).clip(0)
    weights /= weights.sum(axis=1, keepdims=True)
    rows, columns = np.indices(nodes.shape)[0].ravel(), nodes.clip(0, given.size - 1).ravel()
    return scipy.sparse.csr_array((weights.ravel(), (rows, columns)), (wanted.size, given.size))
