"""From a fibre's strain rate to the velocity that geophones along it would record."""

from dataclasses import replace
from typing import Literal

import numpy as np
import scipy

from inversion.processing.skeleton import Skeleton
from inversion.processing.step import Piecewise, Setting, Stage, Step, gather_bounds
from simulator.errors import InputError
from simulator.fibre import FIBRE_HEADERS, STRAIN_RATE, fibre_runs
from simulator.history import History
from simulator.spec import Positive
from simulator.traces import Traces

_LEAST_CHANNELS = 4


class StrainToVelocity(Step):
    """Sum strain rate along the fibre into the particle velocity along it, averaged over a gauge.

    The result is the component `z` of a tool that lies along the fibre. It is positive downward,
    or on a level fibre towards the later channels.
    """

    step: Literal["strain-to-velocity"] = "strain-to-velocity"
    length: Positive | None = None
    """Distance (m) over which the mean velocity is taken to be zero, since a fibre cannot feel it.
    By default the whole fibre; a few wavelengths keep noise from adding up along it."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        if others := sorted(set(line.components.tolist()) - {STRAIN_RATE}):
            raise InputError(
                f"it takes only {STRAIN_RATE}, and the traces hold {others[0] or 'unnamed ones'}; "
                "select the fibre's"
            )
        line.require_positions()

        def apply(gather: Traces) -> Traces:
            samples, places = np.empty_like(gather.samples), gather.positions("receiver")
            for run in fibre_runs(gather):
                rows = run[::-1] if places[run[-1], 2] < places[run[0], 2] - 1e-3 else run
                samples[rows] = self._velocity(gather.samples[rows], places[rows])
            headers = {name: c for name, c in gather.headers.items() if name not in FIBRE_HEADERS}
            headers["component"] = np.full(len(gather), "z")
            return replace(gather, samples=samples, headers=headers)

        output = line.with_headers({"component": np.full(len(line), "z")})
        output = replace(output, names=output.names.difference(FIBRE_HEADERS))
        return Piecewise(output, apply, gather_bounds(line, "shot"))

    def _velocity(self, rates: np.ndarray, places: np.ndarray) -> np.ndarray:
        along = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1))]
        live = np.abs(rates).max(axis=1) > 0
        if len(along) < _LEAST_CHANNELS or not np.diff(along).all():
            raise InputError(
                f"it needs {_LEAST_CHANNELS} or more channels on each fibre, each at its own place"
            )
        if live.sum() < _LEAST_CHANNELS:
            return np.zeros_like(rates)
        # The spline bridges dead channels, which would otherwise leave a step in the sum.
        velocity = scipy.interpolate.make_interp_spline(along[live], rates[live]).antiderivative()
        first, last = along[live][[0, -1]]
        length = min(self.length or np.inf, last - first)
        starts, total = np.clip(along - length / 2, first, last - length), velocity.antiderivative()
        mean = (total(starts + length) - total(starts)) / length
        return (velocity(along) - mean) * live[:, None]

    def _history(self, before: History) -> History:
        return replace(before, axes="tool")
