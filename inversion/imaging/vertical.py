"""Between depth and vertical two-way time."""

from dataclasses import dataclass, replace

import numpy as np

from simulator import Axis, Image, InputError
from simulator.earth import EarthModel
from simulator.runtime import require_memory
from simulator.section import model_under
from simulator.signal.sinc import sample_at
from simulator.traveltimes import Wave
from simulator.traveltimes.gridded import velocity_of

_FINE = 4  # samples of the model in each depth step


@dataclass(frozen=True, eq=False)
class Columns:
    """Sums down a model from a datum, as [column, depth]; they are negative above it."""

    depths: np.ndarray
    times: np.ndarray
    """Two-way time (s)."""
    moments: np.ndarray
    """The integral of v² over that time (m²/s): the RMS velocity squared, times it."""

    @classmethod
    def of(
        cls,
        model: EarthModel,
        x: np.ndarray,
        y: np.ndarray,
        z: Axis,
        datum: float,
        waves: tuple[Wave, ...] = ("P",),
    ) -> "Columns":
        """Under each x and y, on the depths ``z`` and on more of them as far as ``datum``.

        With two ``waves``, one goes down and the other up.
        """
        above, below = np.ceil(np.array([z.start - datum, datum - z.stop]) / z.step).clip(0) + 1
        depths = z.start + z.step * np.arange(-above, z.size + below)
        require_memory(
            32 * len(x) * len(y) * len(depths), "the vertical times", "lengthen the image's steps"
        )
        points = np.empty((len(y), len(depths) - 1, _FINE, 3))
        points[..., 1] = y[:, None, None]
        points[..., 2] = depths[:-1, None] + z.step * (np.arange(_FINE) + 0.5) / _FINE
        sums = np.zeros((2, len(x), len(y), len(depths)))
        for row, east in enumerate(x):
            points[..., 0] = east
            velocities = np.array([velocity_of(model, wave, points) for wave in waves])
            for total, values in zip(sums, (1 / velocities, velocities), strict=True):
                total[row, :, 1:] = 2 * z.step * np.cumsum(values.mean(axis=(0, -1)), axis=-1)
        node, share = divmod((datum - depths[0]) / z.step, 1)
        sums -= (1 - share) * sums[..., int(node), None] + share * sums[..., int(node) + 1, None]
        return cls(depths, *sums.reshape(2, -1, len(depths)))

    def at(self, values: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """Rows of ``times`` or ``moments`` at ``depths`` (m)."""
        return np.array([np.interp(depths, self.depths, row) for row in values])

    def against_time(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """[column, depth] ``values`` at ``times`` (s), going on straight beyond the last depth."""
        rows = zip(self.times, np.broadcast_to(values, self.times.shape), strict=True)
        return np.array(
            [
                np.interp(times, t, v)
                + np.maximum(times - t[-1], 0) * (v[-1] - v[-2]) / (t[-1] - t[-2])
                for t, v in rows
            ]
        )


def axis_of(values: np.ndarray) -> Axis:
    step = np.ptp(values) / (len(values) - 1) if len(values) > 1 else 1.0
    return Axis(start=values[0], stop=values[-1], step=step)


def to_time(
    image: Image,
    model: EarthModel,
    dt: float,
    *,
    datum: float = 0.0,
    waves: tuple[Wave, ...] = ("P",),
) -> Image:
    """An image on x, y and z, against two-way time from the depth ``datum`` at steps of ``dt``."""
    x, y, z = _axes(image, "z")
    model = model_under(image, model)
    columns = Columns.of(model, x, y, axis_of(z), datum, waves)
    times = np.arange(0, max(columns.at(columns.times, z[-1:]).max(), 0) + dt / 2, dt)
    places = (columns.against_time(columns.depths, times) - z[0]) / axis_of(z).step
    return _resampled(image, places, {"x": x, "y": y, "time": times}, {"time": "s"})


def to_depth(image: Image, model: EarthModel, z: Axis, *, datum: float = 0.0) -> Image:
    """An image on x, y and two-way time from the depth ``datum``, on the depths ``z``."""
    x, y, times = _axes(image, "time")
    model = model_under(image, model)
    columns = Columns.of(model, x, y, z, datum)
    places = (columns.at(columns.times, z.values) - times[0]) / axis_of(times).step
    return _resampled(image, places, {"x": x, "y": y, "z": z.values}, {})


def _axes(image: Image, last: str) -> list[np.ndarray]:
    if list(image.axes) != ["x", "y", last]:
        raise InputError(f"the image needs the axes x, y, {last}, not {', '.join(image.axes)}")
    return list(image.axes.values())


def _resampled(
    image: Image, places: np.ndarray, axes: dict[str, np.ndarray], units: dict[str, str]
) -> Image:
    values = sample_at(image.values.reshape(len(places), -1), places)
    shape = tuple(map(len, axes.values()))
    return replace(image, values=values.reshape(shape), axes=axes, axis_units=units)
