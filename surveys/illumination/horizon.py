"""Where on a horizon the traces of a survey reflect."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simulator import Geometry, InputError
from simulator.earth import EarthModel
from simulator.earth.surfaces import SurfaceOrPoints
from simulator.section_line import frame_of
from simulator.spec import Count, MapPoint, Positive, Seed, Spec
from simulator.unused import leaves_out, unused
from surveys.attributes.sample import sample_traces
from surveys.illumination.area import Areas
from surveys.illumination.converging import converged
from surveys.illumination.hits import Hits
from surveys.illumination.mesh import Depths, Mesh
from surveys.illumination.overburden import Columns, in_the_way, overburden
from surveys.illumination.tracing import Fans, Reflections, Scene, by_fermat

Mode = Literal["PP", "PS"]

_WAVELENGTHS = 25  # down to the horizon, if no frequency is given
_MOST_TABLES = 2000


class Illumination(Spec):
    """A horizon whose reflection points `design` finds, and any area of it to be imaged."""

    interface: Count | None = None
    """The horizon is this interface of a layered model, counted from 1 at the top."""
    horizon: SurfaceOrPoints | None = None
    """Or it is this surface."""
    depth: float | None = None
    """Or it is a plane with this z (m) below the `pivot`."""
    dip: Annotated[float, Field(ge=0, le=80)] = 0.0
    """Dip of that plane (degrees)."""
    dip_azimuth: float = 90.0
    """Bearing (degrees) towards which it deepens."""
    pivot: MapPoint | None = None
    """[x, y] (m); by default the middle of the survey."""
    area: Areas = ()
    """The part of the horizon to image, or a list of them: `design` and `run` score it, and
    `optimize.objective = "information"` places shots for it."""
    variation: Annotated[float, Field(gt=0, le=1)] = 0.05
    """RMS of the unknown part of the area's reflection coefficient."""
    correlation: Positive | None = None
    """Distance (m) over which that part changes: the finest detail that is scored. By default two
    thirds of a wavelength."""
    snr: Positive | None = None
    """Peak of that part's echo at zero offset, over the noise's RMS in one trace. By default it
    follows from `[noise]`, or is 1."""
    velocity_error: Annotated[float, Field(ge=0, le=0.2)] | None = None
    """Standard deviation of the relative error of the velocities that image the area; by default
    that of `optimize.trials`, 0.01. In low noise it decides how much stays unexplained."""
    modes: Annotated[tuple[Mode, ...], Field(min_length=1)] = ("PP",)
    """Reflections to map; `PS` gives the fold of conversion points."""
    max_angle: Annotated[float, Field(gt=0, le=90)] = 90.0
    """Count only angles of incidence up to this (degrees)."""
    shadow: Annotated[float, Field(gt=0, lt=1)] = 0.5
    """A place is in shadow below this share of the horizon's median amplitude."""
    step: Positive | None = None
    """Spacing (m) of the mesh on a horizon under flat layers; by default a sixth of its depth or
    less."""
    traces: Annotated[int, Field(ge=1000)] = 1_000_000
    """A larger survey is sampled down to this many traces."""
    stations: Count | None = None
    """The most sources, and receivers, to get rays of their own; the rest borrow a neighbour's. By
    default 2,000 under flat layers; elsewhere it is doubled until the maps move by under 5 %."""
    seed: Seed = 0
    """Of the sample."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.interface, self.horizon, self.depth].count(None) != 2:
            raise InputError("give one of interface, horizon and depth")
        if self.depth is None and (self.dip or self.pivot):
            raise InputError("dip and pivot describe a plane, so they go with depth")
        if not self.area and (keys := self.model_fields_set & {"variation", "correlation", "snr"}):
            raise InputError(f"{min(keys)} describes an area, and area is missing")
        return self

    def depths(self, model: EarthModel, geometry: Geometry) -> Depths:
        """The horizon's z (m) as a function of x and y."""
        if self.horizon:
            return self.horizon.depth
        if self.interface is None:
            x0, y0 = self.pivot or geometry.bounds.mean(axis=0)[:2]
            east, north = np.tan(np.radians(self.dip)) * frame_of(self.dip_azimuth)[0]
            return lambda x, y: self.depth + east * (x - x0) + north * (y - y0)
        if self.interface > (count := len(model.interface_depths())):
            raise InputError(
                f"illumination.interface is {self.interface}, but the model has {count} "
                "interfaces; give a horizon or a depth instead"
            )
        row = self.interface - 1
        return lambda x, y: model.interface_depths(x, y)[row]

    def hits(
        self,
        model: EarthModel,
        geometry: Geometry,
        mode: Mode = "PP",
        azimuth: float = 90.0,
        *,
        frequency: float | None = None,
        until: float = np.inf,
    ) -> Hits:
        """The reflections that arrive by the time ``until`` (s), through the model and its bodies.

        The mesh follows ``azimuth``, which should be that of the lines. The dominant ``frequency``
        (Hz) sets the detail that waves see; by default 25 wavelengths reach the horizon.
        """
        scene = self._scene(model, geometry, mode, azimuth, frequency)
        is_flat = scene.model._is_layer_cake and not scene.model.scatterers
        if not is_flat:
            remedy = "rays follow them only under flat layers without bodies"
            leaves_out("the illumination", scene.model, "anisotropy", remedy=remedy)
        if is_flat or (side := Fans.side_of(scene)) is None:
            scene = scene if is_flat else scene.as_grid()
            found, is_exact = by_fermat(scene, self.stations or _MOST_TABLES)
            return self._kept(scene, found, until, is_exact and is_flat, not is_flat)
        if self.step:
            unused("illumination.step is used only under flat layers", "illumination.step")
        fans = Fans(scene, side, 1.2 * until)

        def hits_from(most: int) -> Hits:
            return self._kept(scene, fans.reflections(most), until, False, True)

        return hits_from(self.stations) if self.stations else converged(hits_from, fans)

    def _scene(
        self,
        model: EarthModel,
        geometry: Geometry,
        mode: Mode,
        azimuth: float,
        frequency: float | None,
    ) -> Scene:
        depths, above = self.depths(model, geometry), overburden(model, self.interface)
        if mode == "PS" and not model._values("vs").any():
            raise InputError("a fluid carries no S waves; give the model a vs")
        mesh = Mesh.under(geometry, above.without_bodies(), depths, frame_of(azimuth), self.step)
        nodes = mesh.points[::6, ::6].reshape(-1, 3)
        column = Columns.above(above.without_bodies(), "P", nodes, geometry.bounds[0, 2])
        height, time = float(np.median(column.heights[:, -1])), np.median(column.times[:, -1])
        frequency = frequency or float(_WAVELENGTHS / time)
        above = in_the_way(above, mesh.points[..., 2].max(), frequency)
        if above.scatterers:
            mesh = Mesh.under(geometry, above, depths, frame_of(azimuth), self.step)
        sample = sample_traces(geometry, self.traces, self.seed)
        waves = "P", "P" if mode == "PP" else "S"
        wavelength = float(height / time / frequency)
        return Scene(above, depths, mesh, sample, waves, frequency, wavelength, height)  # type: ignore[arg-type]

    def _kept(
        self, scene: Scene, found: Reflections, until: float, is_exact: bool, is_smoothed: bool
    ) -> Hits:
        kept = (found.angles <= self.max_angle) & (found.times <= until)
        found, sample = Reflections(*(column[kept] for column in found)), scene.sample
        velocities = scene.model.background(sample.sources).vp[sample.shots[found.traces]]
        return Hits(
            np.column_stack([found.places, scene.depths(*found.places.T)]),
            found.angles,
            found.traces,
            sample.weight,
            found.azimuths,
            velocities * found.losses / found.spreading,
            found.are_faint,
            sample,
            float(np.sqrt(scene.wavelength * scene.height / 2)),
            is_exact,
            is_smoothed,
        )
