"""Looking at studies and at SPS and P1/90 files."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator import Geometry, InputError
from simulator.earth.plots import plot_model
from simulator.files.output import refuse_to_overwrite
from simulator.maps import CoordinateSystem
from simulator.pictures.layout import plot_layout
from surveys.geometry_files import (
    P190Files,
    SpsFiles,
    export_stations,
    write_geojson,
    write_sps,
    write_stations,
)
from surveys.geometry_files.export import SUFFIXES
from surveys.geometry_files.projection_records import stated_system
from surveys.study import load_study
from surveys.views.view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SurveyView(View):
    kind = "geometry"

    def __init__(self, files: SpsFiles | P190Files) -> None:
        self._files = files

    @cached_property
    def geometry(self) -> Geometry:
        return self._files.read()

    @cached_property
    def system(self) -> CoordinateSystem | None:
        return stated_system(self._files.input_files()[0])

    def input_files(self) -> list[Path]:
        return self._files.input_files()

    def facts(self) -> dict[str, Any]:
        geometry = self.geometry
        return {
            "sources": len(geometry),
            "receivers": len(geometry.receivers),
            "traces": geometry.trace_count,
            "bounds": dict(zip("xyz", geometry.bounds.T.tolist(), strict=True)),
            "crs": self.system and str(self.system),
        }

    def figure(self) -> Figure:
        return plot_layout(self.geometry)

    def write(self, output: Path) -> dict[str, Any]:
        """SPS is three files, and CSV two: NAME-sources.csv and NAME-receivers.csv."""
        suffix, stem = self.suffix(output, (".sps", *SUFFIXES)), output.with_suffix("")
        ends = {"sources": self.geometry.sources, "receivers": self.geometry.receivers}
        names = {
            ".sps": [f"{stem}.{letter}ps" for letter in "srx"],
            ".csv": [f"{stem}-{end}.csv" for end in ends],
        }.get(suffix, [str(output)])
        for name in names:
            refuse_to_overwrite(Path(name), self.input_files())
        if suffix == ".sps":
            write_sps(stem, self.geometry, system=self.system)
        elif suffix == ".csv":
            for name, stations in zip(names, ends.values(), strict=True):
                write_stations(name, stations, self.system)
        elif self.system:
            export_stations(output, self.geometry, self.system, stem.name)
        elif suffix == ".geojson":
            write_geojson(output, ends)
        else:
            raise InputError(
                f"{output} needs the stations' coordinate system; convert a study that gives "
                "survey.epsg"
            )
        return {end: len(stations) for end, stations in ends.items()} | {"outputs": names}


class StudyView(SurveyView):
    kind = "study"

    def __init__(self, path: Path, overrides: Sequence[str]) -> None:
        self.study = load_study(path, overrides)
        self.system = self.study.system
        self._is_shot = bool(self.study.survey and self.study.survey.has_sources)

    @cached_property
    def geometry(self) -> Geometry:
        with self.study.named_in_errors():
            return self.study.geometry()

    def input_files(self) -> list[Path]:
        return self.study.input_files()

    def facts(self) -> dict[str, Any]:
        facts = {
            "title": self.study.title,
            "tables": sorted(self.study.model_fields_set - {"title"}),
        }
        return facts | (super().facts() if self._is_shot else {})

    def figure(self) -> Figure:
        model = self.study.model
        if model and not np.isnan(model.extent).all():
            geometry = self.geometry if self._is_shot else None
            with self.study.named_in_errors():
                return plot_model(model, geometry)
        outlines = self.study.survey.site().outlines() if self.study.survey else []
        return plot_layout(self.geometry, self.study.target, outlines=outlines)
