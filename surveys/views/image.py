"""Looking at images, and handing them to other programs."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from inversion.imaging.plots import plot_result
from simulator import Image, InputError, Traces
from simulator.files import Provenance, write_traces
from simulator.files.hdf5 import made_by
from simulator.files.output import whole_file
from simulator.pictures.images import plot_images
from surveys.views.view import View, ranges

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ImageView(View):
    def __init__(self, path: Path, image: Image, kind: str = "image") -> None:
        self.path, self.image, self.kind = path, image, kind

    def facts(self) -> dict[str, Any]:
        image = self.image
        limits = ranges({"values": image.values}).get("values")
        return (made_by(self.path) if self.kind == "image" else {}) | {
            "name": image.name,
            "unit": image.unit,
            "shape": list(image.values.shape),
            "axes": ranges(image.axes),
            "axis_units": [image.unit_of(name) for name in image.axes],
            "line_origin": image.line and list(image.line.origin),
            "line_azimuth": image.line and image.line.azimuth,
            "range": limits,
            "peak": limits and list(image.peak),
        }

    def figure(self) -> Figure:
        image, (first, *plane) = self.image, self.image.axes
        if first != "time" or len(plane) != 2:
            return plot_result(image, self.path.name)
        # Snapshots: a cut along time would not be a picture of the wave.
        times, axes = image.axes["time"], {name: image.axes[name] for name in plane}
        return plot_images(
            {
                f"{self.path.name}, {times[i]:.3g} s": replace(
                    image, values=image.values[i], axes=axes
                )
                for i in len(times) * np.arange(1, 4) // 4
            }
        )

    def write(self, output: Path) -> dict[str, Any]:
        if self.suffix(output, (".sgy", ".segy", ".su", ".npy")) == ".npy":
            with whole_file(output) as scratch, scratch.open("wb") as file:
                np.save(file, self.image.values)
            return {"shape": list(self.image.values.shape)}
        traces = self._traces()
        if output.suffix.lower() == ".su":  # which has no place for them
            traces.headers = {n: c for n, c in traces.headers.items() if not n.endswith("line")}
        unit = "node" if self.kind == "grid" else "m"
        depth = f"; depth in place of time, 1 {unit} as 1 ms" * ("z" in self.image.axes)
        write_traces(output, traces, Provenance(f"{self.image.name} from {self.path.name}{depth}"))
        return {"traces": len(traces), "samples": traces.shape[1], "dt": traces.dt}

    def _traces(self) -> Traces:
        """A trace for each place on the map. By custom, a depth section counts metres as ms."""
        *across, down = axes = self.image.axes
        if down not in ("z", "time") or not set(across) <= {"x", "y"} or len(axes[down]) < 2:
            raise InputError(
                f"{self.path} has no vertical traces: its axes are {', '.join(axes)}, of shape "
                f"{self.image.values.shape}; write .npy instead"
            )
        vertical = axes[down] / (1000 if down == "z" else 1)
        nodes = np.indices(self.image.values.shape[:-1]).reshape(len(across), -1)
        headers = {"cmp": np.arange(1, nodes.shape[1] + 1)}
        for name, node in zip(across, nodes, strict=True):
            headers[f"midpoint_{name}"] = axes[name][node]
            headers["inline" if name == "x" else "crossline"] = node + 1
        if line := self.image.line:
            places = np.outer(headers["midpoint_x"], [1, 0, 0])
            headers["midpoint_x"], headers["midpoint_y"], _ = line.to_map(places).T
        samples = np.nan_to_num(self.image.values).reshape(-1, len(vertical))
        step = float(np.ptp(vertical)) / (len(vertical) - 1)
        return Traces(samples, step, float(vertical[0]), headers)
