"""Handing a study's model to other programs, as a grid."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simulator import Grid, Image
from simulator.files import write_image
from surveys.study import Study, need
from surveys.truth.grids import model_grid, sampled
from surveys.views.image import ImageView

GRID_SUFFIXES = (".h5", ".npy", ".sgy", ".segy", ".su")


@dataclass(frozen=True, eq=False)
class ExportedModel:
    path: Path
    grid: Grid
    image: Image

    def _axes(self) -> dict[str, Any]:
        named = zip("xyz", self.grid.axes, strict=True)
        return {name: axis for name, axis in named if name != "y" or axis.size > 1}

    def facts(self) -> dict[str, Any]:
        axes = self._axes()
        return {
            "outputs": [str(self.path)],
            "quantity": self.image.name,
            "unit": self.image.unit,
            "shape": [axis.size for axis in axes.values()],
            "spacing": {name: axis.step for name, axis in axes.items()},
            "origin": [axis.start for axis in self.grid.axes],
        } | (self.image.line.facts() if self.image.line else {})

    def describe(self) -> str:
        """With where the nodes lie, which .npy cannot hold."""
        axes = "; ".join(
            f"{name}: {axis.size:,} nodes from {axis.start:.10g} m, {axis.step:g} m apart"
            for name, axis in self._axes().items()
        )
        line = f"; x runs {self.image.line.describe()}" if self.image.line else ""
        return f"{self.image.name} to {self.path} ({axes}{line})"


def export_model(study: Study, output: Path, quantity: str, spacing: float | None) -> ExportedModel:
    """Write one property or label, with the bodies, in the format that the suffix names."""
    with study.named_in_errors():
        grid = model_grid(study, spacing)
        image = sampled(need(study.model, "model"), grid, [quantity])[quantity]
    if output.suffix.lower() == ".h5":
        write_image(output, image, study.provenance())
    elif output.suffix.lower() == ".npy" and grid.shape[1] == 1:
        section = replace(image, values=image.values[:, 0], axes={n: image.axes[n] for n in "xz"})
        ImageView(Path(study.name), section).write(output)
    else:
        ImageView(Path(study.name), image).write(output)
    return ExportedModel(output, grid, image)
