"""Images as traces, and back. By custom, a section or cube in depth counts 1 m as 1 ms."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.errors import InputError
from simulator.files.flat import FlatFormat
from simulator.files.line_grid import NUMBERS, LineGrid
from simulator.files.provenance import STACKED, Arrangement, Provenance
from simulator.files.segy import SegyTraces
from simulator.files.segy_history import IN_DEPTH
from simulator.files.segy_layout import TEXT
from simulator.files.segy_writer import Segy
from simulator.history import History
from simulator.image import Image
from simulator.section_line import SectionLine
from simulator.traces import Traces


def check_depths(kind: type[FlatFormat], depths: np.ndarray) -> None:
    """Refuse depths (m) that a reader of SEG-Y or SU would not get back."""
    name, most = ("SEG-Y", 32.767) if kind is Segy else ("SU", 65.535)
    if len(depths) < 2:
        raise InputError(f"{name} needs two depths or more; write .h5 or .npy instead")
    step = float(depths[-1] - depths[0]) / (len(depths) - 1)
    if not np.allclose(np.diff(depths), step, rtol=1e-4):
        raise InputError(f"{name} needs evenly spaced depths; write .h5 or .npy instead")
    if not 0.001 <= round(step, 3) <= most or abs(round(step, 3) - step) > 2e-7 * step:
        raise InputError(
            f"{name} holds a depth step of whole millimetres up to {most} m, not {step:.8g} m; use "
            f"one such as {np.clip(round(step, 3), 0.001, 25 if step > most else most):g} m, or "
            "write .h5"
        )
    try:
        kind.check(len(depths), round(step, 3) / 1000, float(depths[0]) / 1000)
    except InputError:
        holds = "five digits" if kind is Segy else "whole metres"
        raise InputError(
            f"{name} cannot hold {len(depths):,} depths from {depths[0]:.10g} m: the first has "
            f"{holds}, up to 32,767; start at a rounder depth, or write .h5"
        ) from None


def as_traces(
    image: Image, kind: type[FlatFormat], provenance: Provenance
) -> tuple[Traces, Provenance]:
    """A trace for each place on the map. Inline numbers count along x, and crosslines along y."""
    *across, down = axes = image.axes
    if down not in ("z", "time") or across not in (["x"], ["y"], ["x", "y"]) or len(axes[down]) < 2:
        raise InputError(
            f"the image has no vertical traces: its axes are {', '.join(axes)}, of shape "
            f"{image.shape}; write .npy or .h5 instead"
        )
    if down == "z":
        check_depths(kind, axes[down])
    vertical = axes[down] / (1000 if down == "z" else 1)
    x, y = (axes.get(name, np.zeros(1)) for name in "xy")
    i, j = np.indices((len(x), len(y))).reshape(2, -1)
    places = np.column_stack([x[i], y[j], np.zeros(len(i))])
    east, north, _ = (image.line.to_map(places) if image.line else places).T
    headers = {"cmp": np.arange(1, len(i) + 1), "midpoint_x": east, "midpoint_y": north}
    if kind is Segy:
        headers |= dict(zip(NUMBERS, (i + 1, j + 1), strict=True))
    grid = LineGrid.of(headers)
    cards = [f"Image of {image.name} ({image.unit})"[:76], *(grid.describe() if grid else ())]
    if down == "z":
        cards.append(f"Samples are {IN_DEPTH}, 1 {image.unit_of('z').rstrip('s')} as 1 ms")
    samples = np.nan_to_num(image.values).reshape(-1, len(vertical))
    step = round(float(np.ptp(vertical)) / (len(vertical) - 1), 12)
    arranged = replace(provenance, _arrangement=Arrangement(STACKED, 1, 1, tuple(cards)))
    history = History(in_depth=down == "z")
    return Traces(samples, step, float(vertical[0]), headers, history=history), arranged


def read_as_image(path: Path) -> Image:
    """A SEG-Y cube or section on the axes x, y and z, or time unless it says that it is in depth.

    One that is turned has a ``line``, whose origin is a corner. Missing traces are zero.
    """
    with SegyTraces(path) as file:
        traces, text = file.read(), file.provenance.preamble[:TEXT].decode("cp037")
    grid = LineGrid.of(traces.headers)
    if grid is None or len(np.unique(nodes := grid.nodes(traces.headers), axis=0)) < len(traces):
        raise InputError(
            f"{path} holds no image, which needs one trace for each inline and crossline number, "
            "with midpoints on a regular grid"
        )
    values = np.zeros((*grid.shape, traces.shape[1]), np.float32)
    values[*nodes.T] = traces.samples
    values, corner, strides = _upright(values, grid.corner, grid.strides)
    azimuth = round(float(np.degrees(np.arctan2(*strides[0]))), 4)
    steps = np.hypot(*strides.T).round(3)
    is_turned = abs(strides[0, 1]) * len(values) > 0.05
    line = SectionLine(origin=corner.round(2), azimuth=azimuth) if is_turned else None
    starts = np.zeros(2) if line else corner.round(2)
    axes = {n: starts[k] + steps[k] * np.arange(values.shape[k]) for k, n in enumerate("xy")}
    in_depth = traces.history.in_depth
    axes |= {"z": (1000 * traces.times).round(6)} if in_depth else {"time": traces.times}
    named = re.search(r"Image of (.*?) \(([^()]*)\) *C[ \d]\d ", text)
    name, unit = named.groups() if named else ("amplitude", traces.unit)
    return Image(values, axes, name, unit, {"time": "s"} if "time" in axes else {}, line)


def _upright(
    values: np.ndarray, corner: np.ndarray, strides: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With the second axis to the left of the first, which runs east if either axis lies so."""
    strides = strides * (np.array(values.shape[:2]) > 1)[:, None]
    is_east = np.abs(strides[:, 1]) * values.shape[:2] < 0.05
    if len(values) == 1 or (is_east[1] and values.shape[1] > 1):
        values, strides, is_east = values.swapaxes(0, 1), strides[::-1].copy(), is_east[::-1]
    for axis in (0, 1):
        (east, north), (x, y) = strides
        if (is_east[0] and east < 0) if axis == 0 else east * y < north * x:
            corner = corner + strides[axis] * (values.shape[axis] - 1)
            values, strides[axis] = np.flip(values, axis), -strides[axis]
    return values, corner, strides
