"""Holding a layout against what its target needs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simulator import Geometry, Recording
from surveys.advice.needs import Needs
from surveys.advice.window import Window
from surveys.attributes.coverage import Coverage, count_fold

_ROUNDING = 1.005  # what shows as equal at three figures is not flagged
_STRIPE = 6  # rows of bins


class Rule(NamedTuple):
    """A limit, and the layout's value if the study gives one."""

    key: str
    name: str
    limit: float
    is_upper: bool
    actual: float | None
    unit: str
    remedy: str

    @property
    def broken(self) -> bool:
        return self.excess > _ROUNDING

    @property
    def excess(self) -> float:
        """The factor by which the layout misses the limit; 1 or less if it keeps it."""
        if self.actual is None:
            return 0.0
        small, large = (self.actual, self.limit) if self.is_upper else (self.limit, self.actual)
        return float(small / max(large, 1e-3 * small, 1e-300))


def check_rules(
    needs: Needs,
    coverage: Coverage,
    recording: Recording | None,
    window: Window | None = None,
    geometry: Geometry | None = None,
) -> list[Rule]:
    """Every rule that applies to the target, met or not. That of fold needs the ``geometry``."""
    size = coverage.bins.size[0] if coverage.bins.is_line else coverage.bins.size.max()
    return [
        *bin_rules(needs, float(size)),
        *fold_rules(
            needs, muted_fold(needs, geometry, coverage) if geometry and needs.fold else None
        ),
        Rule(
            "aperture",
            "Full fold round the target, for migration",
            needs.aperture,
            False,
            full_fold_reach(coverage, needs.target[:2]),
            "m",
            "extend the survey, or dips and diffractions will be cut off",
        ),
        far_rule(needs, float(np.median(coverage.greatest_offset[coverage.core])), bool(window)),
        *(near_rules(needs, *largest_least_offset(coverage)) if needs.shallowest else ()),
        *_share_rules(needs, coverage, window),
        *recording_rules(needs, coverage.offset_max, recording),
    ]


def recording_rules(needs: Needs, far_offset: float, recording: Recording | None) -> Iterator[Rule]:
    last, dt = (float(recording.times[-1]), recording.dt) if recording else (None, None)
    length, remedy = needs.record_length(far_offset), "lengthen recording.duration"
    yield Rule("record_length", "Record length", length, False, last, "s", remedy)
    interval, remedy = needs.sample_interval, "shorten recording.dt"
    yield Rule("sample_interval", "Sample interval", interval, True, dt, "s", remedy)


def bin_rules(needs: Needs, size: float) -> Iterator[Rule]:
    for key, what, angle in (
        ("bin_size", "dips", needs.dip),
        ("diffraction_bin_size", "diffractions", needs.diffraction_angle),
    ):
        if angle:
            limit = needs.bin_size(angle)
            remedy = (
                f"close up the stations, or they alias above {needs.band[1] * limit / size:.3g} Hz"
            )
            yield Rule(key, f"Bin size, for {what} to {angle:g}°", limit, True, size, "m", remedy)


def fold_rules(needs: Needs, fold: float | None) -> Iterator[Rule]:
    if needs.fold:
        remedy = "close up the lines or the shots, or keep more of the spread inside the mute"
        yield Rule("fold", "Fold within the stretch mute", needs.fold, False, fold, "", remedy)


def muted_fold(needs: Needs, geometry: Geometry, coverage: Coverage) -> float:
    """The fold within the stretch mute that nine tenths of the bins inside the full fold reach."""
    fold = count_fold(geometry, coverage.bins, (0.0, needs.mute_offset))
    return float(np.quantile(fold[_between_full_fold(coverage).all(axis=0)], 0.1, method="lower"))


def far_rule(needs: Needs, far: float, is_shallow: bool) -> Rule:
    # Shallow work takes three quarters of the depth for enough moveout.
    depth = needs.column.depth * (0.75 if is_shallow else 1.0)
    remedy = "lengthen the spread, or the moveout will be too small to give velocities"
    return Rule("far_offset", "Far offset of a full-fold bin", depth, False, far, "m", remedy)


def near_rules(needs: Needs, least: float, place: np.ndarray) -> Iterator[Rule]:
    if needs.shallowest:
        name, (x, y) = "Largest least offset within the full fold", place
        remedy = (
            f"the shallowest horizon has a hole at ({x:.0f}, {y:.0f}), which needs nearer stations"
        )
        yield Rule("near_offset", name, needs.shallowest, True, least, "m", remedy)


def _share_rules(needs: Needs, coverage: Coverage, window: Window | None) -> Iterator[Rule]:
    ranges = {"unmuted": ("inside the stretch mute", (0.0, needs.mute_offset))}
    if window:
        ranges["in_window"] = "in the optimum window", window.clear or (0.0, 0.0)
    for key, (where, (near, far)) in ranges.items():
        edges = coverage.offset_step * np.arange(len(coverage.offset_counts) + 1)
        edges = np.clip(edges, coverage.offset_min - 1e-6, coverage.offset_max + 1e-6)
        below = np.interp([near, far], edges, np.r_[0, np.cumsum(coverage.offset_counts)])
        share = 100 * float(below[1] - below[0]) / int(coverage.offset_counts.sum())
        remedy = f"move the spread to offsets of {near:,.0f} to {far:,.0f} m"
        remedy = remedy if far else "there is none; use higher frequencies, or filter the noise"
        yield Rule(key, f"Traces {where}", 50.0, False, share, "%", remedy)


def _between_full_fold(coverage: Coverage) -> np.ndarray:
    """[axis, along, across]: whether a bin has full fold, or such bins on both sides."""
    core, between = coverage.fold >= coverage.full_fold, []
    # Where two sail lines overlap, a thin stripe of full fold runs out into the taper.
    rows = np.pad(core, ((0, 0), (_STRIPE, _STRIPE)), mode="edge")
    wide = sliding_window_view(rows, 2 * _STRIPE + 1, axis=1).sum(axis=2) > _STRIPE
    core = core & wide if (core & wide).any() else core
    for axis in (0,) if coverage.bins.is_line else (0, 1):
        before = np.logical_or.accumulate(core, axis)
        after = np.flip(np.logical_or.accumulate(np.flip(core, axis), axis), axis)
        between.append(before & after)
    return np.array(between)


def largest_least_offset(coverage: Coverage) -> tuple[float, np.ndarray]:
    """It (m) and its [x, y], of the live bins within the edge of the full fold, those under
    obstacles included."""
    least = np.where(_between_full_fold(coverage).all(axis=0), coverage.least_offset, np.nan)
    worst = np.unravel_index(np.nanargmax(least), least.shape)
    return float(least[worst]), coverage.bins.centers(np.array(worst))


def full_fold_reach(coverage: Coverage, place: np.ndarray) -> float:
    """Distance (m) from a place to the outer edge of the full fold; 0 if it lies outside."""
    grid = coverage.bins
    rim = (1, 0 if grid.is_line else 1)
    outside = np.argwhere(
        np.pad(~_between_full_fold(coverage).any(axis=0), [rim[:1], rim[1:]], constant_values=True)
    )
    where = np.clip(grid.coordinates(place[None]), 0, grid.shape)
    steps = np.abs(outside - rim + 0.5 - where) - 0.5
    return float(np.hypot(*(steps.clip(0) * grid.size * rim).T).min())
