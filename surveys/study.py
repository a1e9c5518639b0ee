"""The study file: one description of an earth, a survey and what to do with them."""

import functools
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Self, TypeVar

import numpy as np
from pydantic import PrivateAttr, ValidationError, model_validator

from inversion.classification import Classify
from inversion.imaging import AnyMethod
from inversion.imaging.centers import Centers
from inversion.imaging.fit import stations_of
from inversion.imaging.placement import SectionKeys
from inversion.processing import AnyStep, Setting
from inversion.processing.step import history_after
from inversion.refraction import Refraction
from inversion.velocity import VelocityAnalysis
from inversion.waveform import WaveformInversion
from simulator import (
    Experiment,
    Geometry,
    History,
    InputError,
    Recording,
    Simulation,
    Stations,
    TraceSource,
)
from simulator.earth import AnyModel, LayeredModel
from simulator.earth.placing import warn_if_misplaced, warn_if_stretched
from simulator.engines import AnyEngine
from simulator.errors import collecting_warnings, suggest
from simulator.files import Provenance
from simulator.files.text import read_text
from simulator.finite_difference import Snapshots
from simulator.instruments import AnyStage, Noise
from simulator.maps import CoordinateSystem
from simulator.maps.inputs import validate_on_map
from simulator.section import places_of
from simulator.shooting.ambient import Ambient, AmbientSimulation
from simulator.shooting.blending import BlendedSimulation, Blending
from simulator.signatures import AnySource
from simulator.spec import Spec
from surveys.advice import Advice
from surveys.ambiguity import Ambiguity, Entropy, Optimize
from surveys.attributes import Attributes, Bins, Cost
from surveys.datasets.options import DatasetOptions
from surveys.examples import example_path, example_titles
from surveys.illumination import Illumination
from surveys.layouts import Plan, Site, Survey
from surveys.layouts.coordinates import check_on_map
from surveys.layouts.ground import grounded, warn_if_off_the_surface
from surveys.layouts.wells import warn_if_log_is_slanted
from surveys.overrides import apply_override
from surveys.run_options import RunOptions
from surveys.time_lapse import TimeLapse
from surveys.usage import accounting, notice, unnoticed

Table = TypeVar("Table")
Rest = ParamSpec("Rest")
Answer = TypeVar("Answer")
Placed = TypeVar("Placed", bound=SectionKeys)


class Study(Spec):
    """All tables are optional; each command asks for those that it uses."""

    title: str = ""
    """For reports and file headers."""
    model: AnyModel | None = None
    """The earth: uniform, layered, gridded or random, with any bodies and terrain."""
    source: AnySource | None = None
    """What is fired, and its pulse."""
    recording: Recording | None = None
    """Sampling, record length and components."""
    survey: Survey | None = None
    """Where sources and receivers stand, and which hear which."""
    bins: Bins = Bins()
    """The midpoint bins in which fold is counted."""
    attributes: Attributes = Attributes()
    """What `design` counts in the bins."""
    illumination: Illumination | None = None
    """A target horizon whose coverage `design` traces."""
    advice: Advice | None = None
    """A target for which `design` checks the design rules."""
    cost: Cost | None = None
    """Rates that price a layout."""
    simulation: AnyEngine | None = None
    """The engine that makes the records."""
    snapshots: Snapshots = Snapshots()
    """The shot and plane that `snapshots` films."""
    instruments: tuple[AnyStage, ...] = ()
    """[[instruments]]: the chain from the ground to the recorded number."""
    noise: Noise | None = None
    """What is added to the records, and faulty channels."""
    blending: Blending | None = None
    """Several sources firing into one continuous record."""
    ambient: Ambient | None = None
    """Noise sources in place of shots."""
    time_lapse: TimeLapse | None = None
    """A repeat survey, and the change that it should see."""
    processing: tuple[AnyStep, ...] = ()
    """[[processing]]: the steps that `process` and `run` apply, in order."""
    velocity: VelocityAnalysis = VelocityAnalysis()
    """How `velocity` scans and picks."""
    refraction: Refraction = Refraction()
    """How `refraction` picks and interprets first breaks."""
    image: AnyMethod | None = None
    """The migration method and its grid."""
    centers: Centers | None = None
    """How scattering centres are picked from an image."""
    classify: Classify = Classify()
    """Where and how `classify` names a scatterer."""
    inversion: WaveformInversion = WaveformInversion()
    """How `invert` finds P velocities."""
    entropy: Entropy = Entropy()
    """The targets whose images are scored, and how."""
    optimize: Optimize | None = None
    """How many shots `optimize` places, and among which sites."""
    run: RunOptions | None = None
    """Whether `run` stores its records."""
    dataset: DatasetOptions = DatasetOptions()
    """What differs between the examples of `dataset`, and what each holds."""

    _path: Path | None = PrivateAttr(None)
    _warnings: tuple[str, ...] = PrivateAttr(())  # raised as it was read; reports repeat them
    _system: CoordinateSystem | None = PrivateAttr(None)

    @classmethod
    def from_table(cls, table: Mapping[str, Any], *folders: Path) -> Self:
        with collecting_warnings(shared=True) as messages:
            study = super().from_table(table, *folders)
        study._warnings = tuple(messages)
        return study

    @model_validator(mode="after")
    def _under_one_ground(self) -> Self:
        if self.survey and isinstance(self.model, LayeredModel):
            self.__dict__["model"] = grounded(self.model, self.survey)
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _on_one_map(cls, table: Any, validate: Callable[[Any], Self]) -> Self:
        """The survey is read first, since the other tables take its system and its extent."""
        if not isinstance(table, Mapping):
            return validate(table)
        try:
            survey = Survey.model_validate(table["survey"]) if table.get("survey") else None
        except ValidationError:
            return validate(table)  # which names the fault by its whole path
        own = {"survey": survey} if survey else {}

        def extent() -> np.ndarray | None:
            search = cls.model_validate(own | {"optimize": table.get("optimize")}).optimize
            candidates = search.candidates.stations() if search and search.candidates else None
            return survey._extent(candidates) if survey else None

        study, system = validate_on_map(
            {key: value for key, value in table.items() if key not in own},
            lambda others: validate({**others, **own}),
            survey.system if survey else None,
            functools.cache(extent),
        )
        study._system = system
        return study

    if not TYPE_CHECKING:

        def __getattribute__(self, name):
            notice(name)
            return super().__getattribute__(name)

    @property
    def system(self) -> CoordinateSystem | None:
        """The map that everything is on, if it is known. Coordinates are metres on any map."""
        return self._system

    @property
    def name(self) -> str:
        return self._path.stem if self._path else "study"

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some tables changed, which still knows its file."""
        with unnoticed():
            changed = super().replace(**changes)
        changed._path, changed._warnings = self._path, self._warnings
        return changed

    def input_files(self) -> list[Path]:
        with unnoticed():
            return [*super().input_files(), *filter(None, [self._path])]

    def provenance(self) -> Provenance:
        text = self.model_dump_json(serialize_as_any=True, exclude_none=True)
        given = self.model_dump_json(serialize_as_any=True, exclude_unset=True)
        system = self.system
        unit = f"; x and y in metres, not {system.unit_name}" if system and system.unit != 1 else ""
        return Provenance(self.title, text, given=given, projection=f"{system or ''}{unit}")

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Put the study's file name before the block's input errors."""
        try:
            yield
        except InputError as error:
            if self._path is None:
                raise
            raise InputError(f"{self._path.name}: {error}") from None

    @property
    def target(self) -> tuple[float, float, float] | None:
        """The point whose image is judged, if there is one."""
        return next((target.position for target in self.entropy.targets_in(self.model)), None)

    def geometry(self, sources: Stations | None = None) -> Geometry:
        """The survey as written, or with other ``sources``."""
        return self.plan(sources).geometry

    def plan(self, sources: Stations | None = None) -> Plan:
        """The same with what the site did to it. Stations stand on any ``model.topography``."""
        topography = self.model.topography if self.model else None
        plan = need(self.survey, "survey").plan(sources, topography=topography)
        if self.system and not need(self.survey, "survey").system:
            check_on_map(plan.geometry, self.system)
        if self.model:
            warn_if_misplaced(self.model, plan.geometry.bounds)
            warn_if_stretched(self.model, plan.geometry.sources)
        if isinstance(self.model, LayeredModel) and self.model.log:
            warn_if_log_is_slanted(self.model.log, need(self.survey, "survey").receivers)
        if self.model and (topography or (self.simulation and self.simulation.uses_surface)):
            warn_if_off_the_surface(plan.geometry, plan.site, self.model)
        return plan

    def site(self) -> Site:
        """Where stations may stand, and how high."""
        topography = self.model.topography if self.model else None
        return need(self.survey, "survey").site(topography=topography)

    def records(self, geometry: Geometry | None = None) -> Simulation:
        """The synthetic records of the survey, or of another ``geometry``."""
        experiment = Experiment(
            need(self.model, "model"),
            need(self.source, "source"),
            need(self.recording, "recording"),
            geometry or self.geometry(),
        )
        engine = need(self.simulation, "simulation")
        given = engine, experiment, self.noise, self.instruments
        if self.blending and self.ambient:
            raise InputError("give either [blending] or [ambient]: noise has no firing times")
        if self.blending:
            return BlendedSimulation(self.blending, *given)
        return AmbientSimulation(self.ambient, *given) if self.ambient else Simulation(*given)

    def placed(self, table: Placed, records: TraceSource | None = None) -> Placed:
        """With a 2-D section under the survey, whose x then survives stacking and editing.

        It is left open for ``records`` that were made elsewhere.
        """
        if table.is_placed or self.survey is None:
            return table
        # Shots that the optimiser has yet to place may stand anywhere about the plane y = 0.
        stations = np.zeros((1, 3)) if self.optimize else places_of(self.geometry())
        placed = table.under(stations)
        is_own = records is None or self.optimize or placed.lies_under(records, stations)
        return placed if is_own else table

    def _implied_history(self, records: TraceSource, *, processed: bool = True) -> History:
        """That of ``records`` if this study made them, and perhaps ``processed`` them."""
        made = self.simulation._history(stations_of(records)) if self.simulation else History()
        return history_after(self.processing if processed else (), made)

    def setting(self) -> Setting:
        """What processing steps may know of the survey."""
        return Setting(self.model, self.source, self.instruments, self._designed_bins)

    def _designed_bins(self) -> dict[str, Any]:
        nominal = self.survey.nominal() if self.survey else None
        bins = self.bins.completed_by(nominal.bins) if nominal else self.bins
        return bins._of_area() | {"tiles": self.bins.tile_size or (nominal and nominal.tile)}

    @property
    def can_score_target(self) -> bool:
        """Whether there is a target, and the tables that ``ambiguity`` needs beside the model."""
        return bool(self.target and self.image and self.source and self.recording)

    def ambiguity(self) -> Ambiguity:
        """The scorer of the target's image."""
        model = need(self.model, "model")
        wavelet, dt = need(self.source, "source").wavelet, need(self.recording, "recording").dt
        return Ambiguity(model, wavelet, dt, self.placed(need(self.image, "image")), self.entropy)


def need(table: Table | None, name: str) -> Table:
    if table is None:
        raise InputError(f"this needs a [{name}] table; `shotpoint keys {name}` lists its keys")
    return table


def takes_study(
    command: Callable[Concatenate[Study, Rest], Answer],
) -> Callable[Concatenate[Study | Path | str, Rest], Answer]:
    """Let a command's function take a study's file or bundled name too, as the command does.

    What it does not use of the study is named among its facts.
    """

    @functools.wraps(command)
    def call(study: Study | Path | str, *args: Rest.args, **kwargs: Rest.kwargs) -> Answer:
        loaded = load_study(study) if isinstance(study, Path | str) else study
        with accounting(command.__name__, [loaded]) as account:
            answer: Any = command(loaded, *args, **kwargs)
            answer.facts.update(account.close())
        return answer

    return call


def load_study(name: Path | str | None, overrides: Iterable[str] = ()) -> Study:
    """Read a study file, or the bundled study of that name, with ``key.path=value`` overrides.

    Without a name, the study holds the overrides alone.
    """
    overrides = [overrides] if isinstance(overrides, str) else overrides
    if name is None:
        table: dict[str, Any] = {}
        for assignment in overrides:
            apply_override(table, assignment)
        return Study.from_table(table)
    path = Path(name) if Path(name).is_file() else example_path(str(name))
    if path is None:
        hint = (
            ""
            if Path(name).suffix
            else f" or bundled study; {suggest(str(name), example_titles())}"
        )
        raise InputError(f"{name}: there is no such file{hint}")
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name} is not valid TOML: {error}") from None
    for assignment in overrides:
        apply_override(table, assignment)
    try:
        here = [] if Path(name).is_file() else [Path()]  # nobody keeps files beside a bundled study
        study = Study.from_table(table, path.parent, *here)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    study._path = path.resolve()
    return study
