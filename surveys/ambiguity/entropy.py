"""Imaging entropy and ghost ratio of any geometry. The definitions are in docs/entropy.md."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from inversion.imaging.phases import PhasedTraces, gate_samples, lane_width
from inversion.imaging.summation import Paths, stack_gates
from simulator import Geometry, Grid, Image, InputError, Shot
from simulator.earth import EarthModel
from simulator.grid import Brick
from simulator.runtime import inline, kernel, parallel_map, progress, require_memory
from simulator.signatures import Wavelet
from simulator.spec import NonNegative, Point, Spec
from simulator.traveltimes import traveltimes_in

BRICK = 2048
_PHASES = 256  # of the wavelet: its times are then exact to 1/512 sample
_BATCH = 4096  # traces summed in float32 before their sum moves to float64


class Entropy(Spec):
    """How the ambiguity of a target's image is scored."""

    target: Point | None = None
    """The point to image (m); by default the first scatterer."""
    classes: Annotated[int, Field(ge=2, le=2**24)] | Literal["voxels"] = 256
    """Number of amplitude classes; `voxels` gives one for each voxel."""
    noise: NonNegative = 0.1
    """Noise level, against a wavelet of unit peak."""
    image: Literal["coherency", "stack"] = "coherency"
    """Score the semblance, or the energy of the stacked gate."""
    gate: NonNegative | None = None
    """Gate length (s); by default that of `[image]`, or one period if it has none."""


class Score(NamedTuple):
    entropy: float
    ghost_ratio: float


class Weights(NamedTuple):
    """The constants of ``expected_value`` for one number of traces."""

    noise: np.float32
    slope: np.float32
    offset: np.float32


class Ambiguity:
    """The expected image of a point target on a grid, for any geometry."""

    def __init__(
        self,
        model: EarthModel,
        wavelet: Wavelet,
        dt: float,
        grid: Grid,
        target: ArrayLike,
        options: Entropy | None = None,
    ) -> None:
        self.options = options or Entropy()
        self.grid, self.dt, self.wavelet = grid, dt, wavelet
        self.target = np.asarray(target, dtype=float)
        grid.require_inside(self.target, "the target")
        self.traveltimes = traveltimes_in(model)
        self.wavelength = model.host(self.target).vp / wavelet.dominant_frequency
        gate = self.options.gate
        if gate is None:
            gate = getattr(grid, "gate", 0) or 1 / wavelet.dominant_frequency
        self.gate = gate_samples(gate, dt)
        self.classes = grid.size + 1 if self.options.classes == "voxels" else self.options.classes
        require_memory(
            grid.size * (8 * self.gate + 96),
            f"the expected image on {grid.describe()}",
            "lengthen the steps of image.x, y and z, or shrink their ranges",
        )
        if not wavelet.amplitude:
            raise InputError("source.wavelet.amplitude is 0, so there is no image to score")

    def unit_wavelet(self, times: np.ndarray) -> np.ndarray:
        """The wavelet scaled to a peak of 1, with that peak at time zero."""
        return self.wavelet(times + self._peak[0]) / self._peak[1]

    @cached_property
    def _peak(self) -> tuple[float, float]:
        times = np.r_[0.0, np.linspace(*self.wavelet.span, 8193)]
        values = self.wavelet(times)
        best = np.argmax(np.abs(values))
        return float(times[best]), float(values[best])

    @cached_property
    def span(self) -> tuple[float, float]:
        """Times (s) outside which the unit wavelet stays below 1e-4."""
        times = np.linspace(*self.wavelet.span, 8193) - self._peak[0]
        live = times[np.abs(self.unit_wavelet(times)) > 1e-4]
        return float(live[0]), float(live[-1])

    def lags(self, stations: np.ndarray, points: np.ndarray) -> np.ndarray:
        """How much later (s) than the target each point is, [station, point]."""
        times = self.traveltimes.table(stations, points)
        times -= self.traveltimes.table(stations, self.target[None])
        return times

    def is_far(self, points: np.ndarray) -> np.ndarray:
        """Whether a peak at each point would count as a ghost."""
        return np.linalg.norm(points - self.target, axis=1) > self.wavelength * (1 + 1e-9)

    def weights(self, traces: int) -> Weights:
        noise = max(traces * self.gate * self.options.noise**2, 1e-20)
        below = (traces, traces * noise) if self.options.image == "coherency" else (0, traces**2)
        return Weights(*np.array([noise, *below], np.float32))

    def expected_image(self, geometry: Geometry) -> Image:
        """The image, scaled to a maximum of 1, summed trace by trace."""
        stacks, energy = np.zeros((*self.grid.shape, self.gate)), np.zeros(self.grid.shape)
        with progress("Scoring traces", geometry.trace_count) as advance:
            for shots in _batches(geometry):
                counts = [len(shot.stations) for shot in shots]
                sources = np.array([shot.source for shot in shots])
                positions = np.vstack([shot.receivers for shot in shots])
                receivers, heard_at = np.unique(positions, axis=0, return_inverse=True)
                pairs = np.repeat(np.arange(len(shots)), counts), heard_at.ravel()
                add = partial(self._add_brick, stacks, energy, sources, receivers, pairs)
                for _ in parallel_map(add, self.grid.bricks(BRICK)):
                    pass
                advance(sum(counts))
        power = np.einsum("...g,...g->...", stacks, stacks)
        values = expected_value(power, energy, self.weights(geometry.trace_count))
        name = "semblance" if self.options.image == "coherency" else "stack energy"
        return Image.on_grid(
            self.grid, (values / values.max()).astype("f4"), f"expected {name}, scaled"
        )

    @cached_property
    def _phased_wavelet(self) -> PhasedTraces:
        first, last = self.span
        count = int((last - first) / self.dt) + 2
        values = np.zeros((1, _PHASES, count + self.gate + lane_width(self.gate)), np.float32)
        times = first + self.dt * (np.arange(count) + np.arange(_PHASES)[:, None] / _PHASES)
        values[0, :, self.gate : self.gate + count] = self.unit_wavelet(times)
        return PhasedTraces(values, first - self.gate * self.dt, self.dt, self.gate)

    def _add_brick(
        self,
        stacks: np.ndarray,
        energy: np.ndarray,
        sources: np.ndarray,
        receivers: np.ndarray,
        pairs: tuple[np.ndarray, np.ndarray],
        brick: Brick,
    ) -> None:
        points = self.grid.points(brick)
        lags = self.lags(sources, points), self.lags(receivers, points)
        sums = stack_gates(self._phased_wavelet, Paths(*lags, *pairs, np.zeros_like(pairs[0])))
        stacks[brick] += sums.stacks.reshape(stacks[brick].shape)
        energy[brick] += sums.energy.reshape(energy[brick].shape)

    def score_image(self, image: Image) -> Score:
        far = self.is_far(self.grid.points()).astype(np.float32)
        entropy, ghost = score_rows(image.values.reshape(1, -1), far, self.classes)[0]
        return Score(float(entropy), float(ghost))

    def score(self, geometry: Geometry) -> Score:
        return self.score_image(self.expected_image(geometry))


def _batches(geometry: Geometry) -> Iterator[list[Shot]]:
    shots, traces = [], 0
    for shot in geometry:
        shots.append(shot)
        traces += len(shot.stations)
        if traces >= _BATCH:
            yield shots
            shots, traces = [], 0
    if traces:
        yield shots


@inline
def expected_value(power: Any, energy: Any, weights: Weights) -> Any:
    """A voxel's value from the energy of its stack and that of its traces; or several voxels'."""
    return (power + weights.noise) / (energy * weights.slope + weights.offset)


@kernel
def score_rows(images: np.ndarray, far: np.ndarray, classes: int) -> np.ndarray:
    """[entropy, ghost ratio] of each row of non-negative values; ``far`` is 1 or 0 per voxel."""
    scores = np.zeros((len(images), 2))
    voxels = images.shape[1]
    # Neighbours mostly share a class; four tallies keep their increments from queueing.
    counts = np.empty((4, classes), np.int32)
    levels = np.empty(voxels, np.uint32)
    for row in range(len(images)):
        image = images[row]
        # Non-negative floats order like their bits, and integer maxima vectorise.
        bits, tops = image.view(np.int32), np.zeros(2, np.int32)
        largest = ghost_bits = np.int32(0)
        for v in range(voxels):
            largest = max(largest, bits[v])
            ghost_bits = max(ghost_bits, bits[v] if far[v] else np.int32(0))
        tops[0], tops[1] = largest, ghost_bits
        peak, ghost = tops.view(np.float32)[0], tops.view(np.float32)[1]
        last = np.float32(classes - 1)
        scale = last / peak
        for v in range(voxels):
            levels[v] = np.int32(min(last, image[v] * scale + np.float32(0.5)))
        counts[:] = 0
        for v in range(voxels):
            counts[v & 3, levels[v]] += 1
        for level in range(classes):
            count = counts[0, level] + counts[1, level] + counts[2, level] + counts[3, level]
            if count:
                scores[row, 0] -= count / voxels * np.log(count / voxels)
        scores[row, 1] = ghost / peak
    return scores
