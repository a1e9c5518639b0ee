"""Taking the background's waves out of a VSP, and leaving those of bodies and of reflectors."""

from typing import Annotated, Literal

import numpy as np
import scipy
from pydantic import AfterValidator

from inversion.processing.following import Course
from inversion.processing.skeleton import Skeleton
from inversion.processing.spatial import Odd, aligned_median
from inversion.processing.step import (
    GatherStep,
    Piecewise,
    Setting,
    Stage,
    gathers_of,
    quotient,
    rising,
)
from inversion.processing.vsp import pulse_width, require_well
from inversion.processing.wave_fit import fit_waves
from inversion.processing.well_diffractions import Diffractions
from inversion.processing.well_waves import WellShot
from inversion.velocity.spectra import dominant_period
from inversion.velocity.table import Velocity
from simulator.earth import EarthModel
from simulator.errors import InputError
from simulator.gathers import shot_number
from simulator.signal.sinc import sample_at
from simulator.traces import Traces


class Separate(GatherStep):
    """Remove downgoing P and S waves from a VSP, and on request reflections and tube waves.

    Diffractions stay. It follows `first-breaks`, or else the model's direct P wave. For an f-k
    separation, use `fk` with a `direction`.

    It flattens each wave on its own curve and fits it with polynomials in depth, keeping at each
    time only the terms that take a large share of the energy. The waves are fitted in turn, seven
    times over, with each level's static and coupling taken from the direct wave. So are the
    P and S waves of the strongest diffraction, lest its flanks go with the others.

    Each wave has its curve. Downgoing P, with its multiples: the first breaks, or else the model's
    times. Converted and direct S, reflections: rays in a model of up to eight layers, stretched by
    up to 12 %. Other multiples, head waves; all S and reflections without such a model: the
    strongest straight lines, and multiples of the first breaks. Tube waves: the strongest line each
    way, within `tube_velocities`.
    """

    step: Literal["separate"] = "separate"
    keep: Literal["up", "down"] = "up"
    """`up` keeps all that is not removed, and `down` only the downgoing P and S waves."""
    shear: bool = True
    """Remove downgoing S waves, from the source and converted at interfaces."""
    reflections: bool = False
    """Also remove the P and S reflections of the layers."""
    tube: bool = False
    """Also remove tube waves, which run down and up the well."""
    tube_velocities: Annotated[tuple[Velocity, Velocity], AfterValidator(rising)] = (1100.0, 1700.0)
    """The range (m/s) in which their velocity is sought."""
    traces: Odd | None = None
    """Take the downgoing P wave as the running median of this many levels instead. That follows a
    wave train that changes quickly with depth, but takes much of any diffraction too."""
    gather: Literal["shot"] = "shot"
    """The traces that are treated together."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        require_well(line)
        picked = "first_break" in line.names or setting.model is None
        course = Course.of("first-break" if picked else "direct-p", None, line, setting)
        model = setting.model and setting.model.without_bodies()

        def apply(gather: Traces) -> Traces:
            if not gather.samples.any():
                return gather
            depths, level = np.unique(gather.header("receiver_z"), return_inverse=True)
            names, column = np.unique(gather.components, return_inverse=True)
            samples = np.zeros((len(depths), len(names), line.samples), np.float32)
            places, times = np.empty((len(depths), 3)), np.full(len(depths), np.nan)
            samples[level, column], places[level] = gather.samples, gather.positions("receiver")
            np.fmin.at(times, level, course.times(gather))
            shot = _well_shot(gather, samples, places, times)
            frames = _frames(samples, names.tolist(), shot, line.history.axes == "map")
            live = samples.any(axis=2, keepdims=True)
            spoilt = np.abs(frames) @ (~live & (live.mean(axis=0) > 0.5)) > 0  # by a dead trace
            found = self._unwanted(frames @ samples * ~spoilt, shot, model, apart=names == "y")
            found = (np.linalg.inv(frames) @ found)[level, column] * (gather.samples != 0)
            return gather.with_samples(found if self.keep == "down" else gather.samples - found)

        shots = gathers_of(line, "shot")
        return Piecewise(line, apply, shots.bounds(), shots.describe())

    def _unwanted(
        self, samples: np.ndarray, shot: WellShot, model: EarthModel | None, apart: np.ndarray
    ) -> np.ndarray:
        """All waves are fitted, since they cross, and those that are asked for are added up."""
        asked = {"P": True, "S": self.shear}
        if self.keep == "up":
            asked |= {"reflection": self.reflections, "tube": self.tube}
        found, curves = np.zeros_like(samples), shot.body_waves(model)
        if self.traces:
            found += _median_wave(samples, shot, self.traces)
            curves = [curve for curve in curves if curve.kind != "P"]
        if self.tube:
            curves += shot.tube_waves(self.tube_velocities)
        if any(asked.get(curve.kind) for curve in curves) and (samples != found).any():
            waves = fit_waves(samples - found, Diffractions.beside(shot, model), curves, apart)
            for curve, wave in zip(curves, waves, strict=True):
                found[curve.levels] += wave * asked.get(curve.kind, False)
        return found


def _frames(samples: np.ndarray, names: list[str], shot: WellShot, on_map: bool) -> np.ndarray:
    """[level, new, old]: give pressure the size of velocity, and turn x away from the source.

    The waves of flat layers then leave y alone, so a body's wave comes through whole on it.
    """
    peaks, is_motion = np.abs(samples).max(axis=(0, 2)), np.isin(names, list("xyz"))
    peaks[is_motion] = peaks[is_motion].max(initial=0)
    frames = np.tile(np.diag(1 / np.where(peaks > 0, peaks, 1)), (len(samples), 1, 1))
    if on_map and {"x", "y"} <= set(names):
        x, y, (east, north, _) = names.index("x"), names.index("y"), (shot.levels - shot.source).T
        turn = np.arctan2(north, east)
        cos, sin = np.cos(turn) * frames[:, x, x], np.sin(turn) * frames[:, x, x]
        frames[:, x, x], frames[:, x, y], frames[:, y, x], frames[:, y, y] = cos, sin, -sin, cos
    return frames


def _well_shot(
    gather: Traces, samples: np.ndarray, places: np.ndarray, times: np.ndarray
) -> WellShot:
    """With gaps in the first breaks filled, and those that have skipped a cycle mended."""
    if not (picked := np.isfinite(times)).any():
        raise InputError(f"shot {shot_number(gather)} has no first breaks; drop it with select")
    source = gather.positions("source")[0]
    distances = np.linalg.norm(places - source, axis=1)
    trend = distances * np.median(quotient(times, distances)[picked])
    late = np.interp(places[:, 2], places[picked, 2], (times - trend)[picked])
    traces = samples.reshape(-1, samples.shape[2])
    starts = np.repeat(trend + late - gather.delay, samples.shape[1])[:, None] / gather.dt
    rough = dominant_period(traces)
    pulses = sample_at(traces, starts + np.arange(-round(1.5 * rough), round(2 * rough)))
    period = dominant_period(pulses) * gather.dt
    usual = scipy.ndimage.median_filter(late, 5, mode="mirror")
    late = np.where(np.abs(late - usual) > period / 4, usual, late)
    return WellShot(source, places, trend + late, period, gather.dt, gather.delay)


def _median_wave(samples: np.ndarray, shot: WellShot, levels: int) -> np.ndarray:
    """The running median of each component along the first breaks."""
    down, lags = np.empty_like(samples), (shot.first_breaks - shot.delay) / shot.dt
    for number, part in enumerate(samples.swapaxes(0, 1)):
        # The direct wave weakens with depth, and a median of unequal copies would leave some.
        near = np.abs(np.arange(part.shape[1]) - lags[:, None]) <= pulse_width(part)
        sizes = np.linalg.norm(part * near, axis=1, keepdims=True)
        down[:, number] = sizes * aligned_median(quotient(part, sizes), lags, levels)
    return down
