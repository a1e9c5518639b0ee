"""Surface-consistent statics from the reflections themselves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import scipy

from inversion.processing.fourier import Fourier
from inversion.processing.moveout import Moveout
from inversion.processing.skeleton import Skeleton
from inversion.processing.statics import SurfaceStations, with_statics
from inversion.processing.step import Setting, Span, Stage, WholeLine, quotient
from inversion.processing.velocities import VelocityStep
from inversion.velocity.binning import covers_area, midpoints_of
from simulator.errors import InputError, warn
from simulator.files.spool import SpooledTraces
from simulator.gathers import first_rows, group_labels, rows_by_label
from simulator.runtime import parallel_map, require_memory, track
from simulator.section_line import line_frame
from simulator.signal.sinc import sample_at
from simulator.spec import Count, Positive
from simulator.traces import Traces

_DAMPING = 0.001  # at least: (error of a measured lag / size of a static)^2
_BY_CHANCE = 1e-9  # the weight of a lag that noise could have given
_CHANCE_BEND = 0.25  # of the RMS static
_KNOTS = 9  # of residual moveout against offset
_CHANCE = 3.0  # standard deviations that the best correlation of noise seldom exceeds


class ResidualStatics(VelocityStep):
    """Find and apply the shift of each source and receiver that best aligns the CMP gathers.

    Given velocities, it corrects moveout only to measure, and shifts the traces as they are;
    without, they must be flat already. Traces may come in any order. Statics longer than the
    spread cannot be told from structure, and stay; the stack keeps its mean time and its dip.
    """

    step: Literal["residual-statics"] = "residual-statics"
    window: Span | None = None
    """The zero-offset times (s) of strong reflections. By default, the whole trace."""
    max_shift: Positive = 0.02
    """The most (s) that a trace is taken to be out of line in one pass."""
    iterations: Count = 4
    """How often the lags are measured again."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        stations, findings = SurfaceStations.of_line(line), dict[str, np.ndarray]()
        labels = group_labels([line.components, line.require("cmp")], len(line))
        gathers = rows_by_label(labels)
        if len(gathers) == len(line):
            raise InputError("it needs CMPs of two traces or more, and the fold is 1")
        fit = _Decomposition.of(line, stations, labels)
        window, reach = line.window(self.window), line.samples_in("max_shift", self.max_shift)
        needed = 64 * len(gathers) * (window.stop - window.start)
        require_memory(needed, f"the stacks of {len(gathers):,} CMPs", "shorten window")
        moveout = Moveout(self.velocities(line, setting)) if self.has_velocities else None
        if moveout:
            line.offsets()

        def apply(traces: SpooledTraces) -> Iterator[Traces]:
            def measure(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
                gather = traces.take(rows)
                places = moveout.places(gather) if moveout else np.arange(line.samples)[None]
                flat = _unit(sample_at(gather.samples, places[:, window] + late[rows, None]))
                lags, stack = np.zeros((2, len(rows))), flat.sum(axis=0)
                if (live := flat.any(axis=1).sum()) > 1:
                    lags = _lags(flat, stack - flat, reach) * [[1 - 1 / live], [1]]
                return lags, stack.astype(np.float32)

            delays, lags = np.zeros(len(stations)), np.zeros((2, len(line)))
            for done in track(range(1, self.iterations + 1), "Residual statics", self.iterations):
                late = delays[stations.of].sum(axis=0)
                measured, stacks = zip(*parallel_map(measure, gathers), strict=True)
                lags[:, np.concatenate(gathers)] = np.hstack(measured)
                section = _unit(np.array(stacks))
                neighbors = section[fit.inner - 1] + section[fit.inner + 1]
                bends = _lags(section[fit.inner], neighbors, reach)
                delays = fit.solve(delays, lags, bends, is_last=done == self.iterations)
            return stations.corrected(traces, -delays * line.dt, findings)

        return WholeLine(with_statics(line), apply, findings)


def _unit(samples: np.ndarray) -> np.ndarray:
    return quotient(samples, np.linalg.norm(samples.astype(float), axis=1, keepdims=True))


def _lags(traces: np.ndarray, pilots: np.ndarray, reach: int) -> np.ndarray:
    """Two rows: how many samples each unit trace lies behind its pilot, and a weight for that."""
    size = 2 * scipy.fft.next_fast_len(traces.shape[1] // 2 + reach + 2)
    fourier = Fourier(2 * reach + 3, size, 1.0)
    spectra = fourier.forward(traces) * fourier.forward(_unit(pilots)).conj()
    # By Parseval, the variance of the correlation over all lags: what unrelated traces would give.
    variance = 2 * np.sum(np.abs(spectra) ** 2, axis=1) / size / traces.shape[1]
    chance = np.minimum(_CHANCE**2 * variance, 0.25)
    cross = fourier.inverse(spectra * fourier.delay(reach + 1.0))
    best = cross[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = (cross[np.arange(len(traces)), best + step] for step in (-1, 0, 1))
    fraction = np.clip(quotient(after - before, 2 * (2 * peak - before - after)), -0.5, 0.5)
    weights = np.maximum(peak.clip(0) ** 2 - chance, _BY_CHANCE * (peak > 0))
    return np.array([best - reach - 1 + fraction, weights])


def _diagonal(values: np.ndarray) -> "scipy.sparse.linalg.LinearOperator":
    return scipy.sparse.linalg.aslinearoperator(scipy.sparse.diags_array(values))


@dataclass(frozen=True, eq=False)
class _Decomposition:
    """Station delays that explain how traces lag within their CMPs.

    Those lags cannot show a pattern that moves whole CMPs, such as every other receiver late. So
    each stack's lag behind its two neighbours counts too, as much as one trace's.

    A lag that all CMPs show at one offset is residual moveout. It is fitted beside the delays and
    then dropped: on an end-on spread it would otherwise pass for a tilt of the receivers.
    """

    stations: SurfaceStations
    cmps: np.ndarray
    """The label of each trace's gather."""
    inner: np.ndarray
    """The gathers that have a neighbour on either side."""
    moveout: "scipy.sparse.csr_array"
    """[trace, knot]: linear interpolation in offset."""
    trends: np.ndarray
    """[station, pattern]: a constant and the tilts, which move all traces of a CMP alike."""

    @classmethod
    def of(cls, line: Skeleton, stations: SurfaceStations, cmps: np.ndarray) -> Self:
        steps = np.diff(line.header("cmp")[first_rows(cmps)])
        even = steps == steps[steps > 0].min(initial=np.iinfo(np.int32).max)
        offsets = np.hypot(*(line.positions("receiver") - line.positions("source")).T[:2])
        knots = (offsets - offsets.min()) / (np.ptp(offsets) or 1) * (_KNOTS - 1)
        below = np.minimum(knots.astype(int), _KNOTS - 2)
        shares = np.r_[1 - (knots - below), knots - below]
        cells = np.tile(np.arange(len(line)), 2), np.r_[below, below + 1]
        moveout = scipy.sparse.csr_array((shares, cells), (len(line), _KNOTS))
        midpoints = midpoints_of(line)
        axes = line_frame(midpoints)[: 1 + covers_area(midpoints)]
        places = np.column_stack([stations.table["x (m)"], stations.table["y (m)"]])
        trends = np.column_stack([np.ones(len(places)), (places - midpoints.mean(axis=0)) @ axes.T])
        return cls(stations, cmps, np.flatnonzero(even[:-1] & even[1:]) + 1, moveout, trends)

    def solve(
        self, start: np.ndarray, traces: np.ndarray, stacks: np.ndarray, is_last: bool
    ) -> np.ndarray:
        """The delays (samples), from the lags and weights measured once ``start`` was removed."""
        trust = np.concatenate([traces[1], stacks[1]])
        if not trust.any():
            raise InputError("no two traces of a CMP are live in the window")
        if traces[1].max() <= _BY_CHANCE:
            warn("residual-statics: no traces of a CMP are alike beyond chance, so it finds none")
        means = self._means(traces[1])
        spread = self._spread(means)
        target = np.concatenate([traces[0] - (means @ traces[0])[self.cmps], stacks[0]])
        target += spread @ np.r_[start, np.zeros(_KNOTS)]
        beside = self._levelled(self._fit(spread, target, trust, with_moveout=True), traces[1])
        if not is_last:
            return beside
        # Moveout and a bow of the statics along the line look alike. It counts only where to
        # leave it out would bend the stack by more than chance statics could.
        plain = self._levelled(self._fit(spread, target, trust, with_moveout=False), traces[1])
        bend, size = (
            np.average(each[self.stations.of].sum(axis=0) ** 2, weights=traces[1]) ** 0.5
            for each in (plain - beside, beside)
        )
        return plain if bend < _CHANCE_BEND * size else beside

    def _fit(
        self,
        spread: "scipy.sparse.linalg.LinearOperator",
        target: np.ndarray,
        trust: np.ndarray,
        with_moveout: bool,
    ) -> np.ndarray:
        """Delays by damped least squares. The traces' ``trust`` comes before the stacks'."""
        weights, sizes = trust, np.full(spread.shape[1], _DAMPING**-0.5)
        sizes[-_KNOTS:] *= with_moveout
        for _ in range(3):  # reweighting sets aside faults, and lags that have skipped a cycle
            root = np.sqrt(weights)
            weighted = _diagonal(root) @ spread @ _diagonal(sizes)
            found = sizes * scipy.sparse.linalg.lsqr(weighted, root * target, 1, iter_lim=500)[0]
            misfit = np.abs(target - spread @ found)
            weights = trust / (1 + (misfit / (3 * np.median(misfit[trust > 0]) + 0.1)) ** 2)
            error = 1.25 * np.average(misfit, weights=weights) + 1e-3
            # Each kind of unknown is damped by the error of a lag over its own usual size. So an
            # end without statics gets none, and its long wavelengths soak up no misfit.
            scatter = self._scatter(found[:-_KNOTS], trust[: len(self.cmps)])
            usual = np.r_[scatter, np.full(_KNOTS, found[-_KNOTS:].std())]
            sizes = np.minimum(usual / error, _DAMPING**-0.5)
        return found[:-_KNOTS]

    def _scatter(self, delays: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each station, how much the delays at its end vary between neighbours."""
        table, heard = self.stations.table, self.stations.totals(weights) + 1e-9
        scatter = np.full(len(delays), np.inf)
        for end in ("source", "receiver"):
            if len(rows := np.flatnonzero(table["station"] == end)) > 2:
                places = np.column_stack([table["x (m)"], table["y (m)"]])[rows]
                nearest = rows[scipy.spatial.KDTree(places).query(places, [2])[1][:, 0]]
                steps, both = (
                    delays[rows] - delays[nearest],
                    np.minimum(heard[rows], heard[nearest]),
                )
                scatter[rows] = np.average(np.abs(steps), weights=both)
        return scatter

    def _levelled(self, delays: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Less the trend that the lags cannot show, so that the stack neither moves nor tilts."""
        root = np.sqrt(weights)
        patterns = self.trends[self.stations.of].sum(axis=0) * root[:, None]
        sizes = np.linalg.lstsq(patterns, delays[self.stations.of].sum(axis=0) * root)[0]
        return np.where(self.stations.totals(weights) > 0, delays - self.trends @ sizes, 0)

    def _means(self, weights: np.ndarray) -> "scipy.sparse.csr_array":
        """[gather, trace]: the weighted mean of each gather."""
        shares = quotient(weights + 1e-9, np.bincount(self.cmps, weights + 1e-9)[self.cmps])
        return scipy.sparse.csr_array((shares, (self.cmps, np.arange(len(shares)))))

    def _spread(self, means: "scipy.sparse.csr_array") -> "scipy.sparse.linalg.LinearOperator":
        """From delays and moveout to the lags of the traces, and then of the inner stacks."""
        gathers, count = means.shape

        def lags(unknowns: np.ndarray) -> np.ndarray:
            late = unknowns[self.stations.of].sum(axis=0) + self.moveout @ unknowns[-_KNOTS:]
            mean = means @ late
            bend = mean[self.inner] - (mean[self.inner - 1] + mean[self.inner + 1]) / 2
            return np.concatenate([late - mean[self.cmps], bend])

        def adjoint(values: np.ndarray) -> np.ndarray:
            mean = -np.bincount(self.cmps, values[:count], gathers)
            for step, share in ((-1, -0.5), (0, 1), (1, -0.5)):
                mean[self.inner + step] += share * values[count:]
            late = values[:count] + mean @ means
            return np.r_[self.stations.totals(late), late @ self.moveout]

        shape = count + len(self.inner), len(self.stations) + _KNOTS
        return scipy.sparse.linalg.LinearOperator(shape, lags, adjoint, dtype=float)
