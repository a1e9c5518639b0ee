"""Placing stations for an area on a horizon, and scoring any layout on it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simulator import Geometry, InputError
from simulator.unused import unused
from surveys.ambiguity import Trials
from surveys.ambiguity.pairing import Pairing
from surveys.attributes.sample import sample_traces
from surveys.illumination.area import shape_of
from surveys.illumination.overburden import overburden
from surveys.information.area.check import AreaCheck, AreaImages
from surveys.information.area.echoes import Echoes, Horizon
from surveys.information.area.exact import AreaMeasure
from surveys.information.area.image import AreaImage, AreaScore
from surveys.information.area.lighting import require_light
from surveys.information.area.patches import Patches
from surveys.information.area.sketch import AreaSketch
from surveys.information.measure import Measure
from surveys.information.noise import echo_gain, noise_levels
from surveys.information.problem import Problem
from surveys.information.regular import Regular
from surveys.information.sensing import Sensing
from surveys.study import Study, need


def has_area(study: Study) -> bool:
    return bool(study.illumination and study.illumination.area)


class AreaProblem(Problem[AreaScore, AreaImages]):
    """For layouts within ``widest``. ``snr`` is the peak of the unknown reflectivity's echo at
    zero offset over the noise's RMS, and ``noise_from`` the key that set it, if any."""

    def __init__(self, study: Study, widest: Geometry) -> None:
        self.options = options = need(study.illumination, "illumination")
        self.trials = study.optimize.trials if study.optimize else Trials()
        if options.velocity_error is not None:
            self.trials = self.trials.replace(velocity_error=options.velocity_error)
        model, recording = need(study.model, "model"), need(study.recording, "recording")
        self.widest, source = widest, need(study.source, "source")
        sensing = Sensing(model, source, recording, widest, study.instruments)
        sensing.warn_of_unscored()
        horizon = Horizon(
            options.depths(model, widest),
            overburden(model, options.interface).without_bodies(),
            "PP" if "PP" in options.modes else "PS",
            options.max_angle,
            options.interface is not None,
        )
        self.shape: Any = shape_of(options.area)
        self._warn_of_unused(study, horizon)
        middle = horizon.points(np.array(self.shape.representative_point().coords))
        down, up = (float(velocity[0]) for velocity in horizon.velocities(middle))
        if not up or (horizon.mode == "PS" and recording.components == ("p",)):
            raise InputError("converted waves need a solid above the horizon, and x, y or z")
        self.wavelength = 2 / (1 / down + 1 / up) / sensing.frequency
        self.patches = patches = Patches.over(options.area, self.wavelength, options.correlation)
        self.center = horizon.points(patches.middle[None])[0]
        ground = float(model.surface_depth(*patches.middle))
        ground = min(ground, float(widest.bounds[0, 2])) if ground > self.center[2] - 1 else ground
        if self.center[2] <= widest.bounds[0, 2]:
            raise InputError(
                f"the horizon of [illumination] lies at z = {self.center[2]:.0f} m, above every "
                "station; z is depth, positive down"
            )
        sample = sample_traces(widest, 2000)
        stations = np.vstack(
            [widest.bounds, sample.sources, sample.receivers, [*patches.middle, ground]]
        )
        echoes = Echoes(horizon, sensing, patches.corners, stations)
        echo = (
            options.variation
            * echoes.vertical_echo(patches.middle, ground)
            * sensing.natural_units()
        )
        if not echo.all():
            raise InputError("the source sends no P wave to illumination.area")
        levels = (
            None if options.snr else noise_levels(study.noise, sensing, study.simulation, widest)
        )
        self.noise_from = "illumination.snr" if options.snr else "" if levels is None else "[noise]"
        if levels is None:
            levels = echo / (options.snr or 1.0)
        else:
            levels = levels / echo_gain(sensing, study.simulation, widest, self.center)
        self.snr = float(np.max(echo / levels))
        self.image = AreaImage(
            echoes,
            patches,
            levels / options.variation,
            self.trials.velocity_error,
            max(
                (widest.shot(i).receivers for i in range(0, len(widest), -(-len(widest) // 16))),
                key=len,
            ),
        )
        heard = np.median(sample.receivers[sample.channels], axis=0)[:2]
        self.hints = patches.middle + np.outer([-1, 0, 0.5, 1, 2], patches.middle - heard)

    def _warn_of_unused(self, study: Study, horizon: Horizon) -> None:
        if len(set(self.options.modes)) > 1:
            unused(
                'illumination.area is scored for PP alone; give modes = ["PS"] to score that',
                "illumination.modes",
            )
        if study.model and study.model.scatterers:
            unused(
                "the score of illumination.area does not see the bodies in model.scatterers",
                "model.scatterers",
            )
        if keys := sorted(self.trials.model_fields_set & {"snr", "miss_distance"}):
            unused(
                f"optimize.trials.{keys[0]} is for a body; an area takes illumination.snr",
                f"optimize.trials.{keys[0]}",
            )

    def measures(self, pairing: Pairing) -> tuple[Measure, Measure]:
        require_light(self.image, pairing.widest, f"candidate {pairing.noun}")
        sketch = AreaSketch(self.image, pairing, self.image.depth_shift(pairing.widest))
        exact = AreaMeasure.suits(self.image, sketch)
        return sketch, AreaMeasure(self.image, sketch) if exact else sketch

    def quality(self, score: AreaScore) -> float:
        return score.unexplained

    def choose_rival(self, pairing: Pairing, finalists: list[Regular]) -> Regular:
        return finalists[0]

    def judge(
        self, layouts: Mapping[str, Geometry]
    ) -> dict[str, tuple[AreaScore, AreaImages | None]]:
        if self.trials.count == 0:
            return {name: (self.score(layout), None) for name, layout in layouts.items()}
        check = self.check(max(len(self.image.sample(each).shots) for each in layouts.values()))
        found = {layout: check.migrate(layout) for layout in dict.fromkeys(layouts.values())}
        return {name: (found[layout].score, found[layout]) for name, layout in layouts.items()}

    def check(self, traces: int) -> AreaCheck:
        return AreaCheck(self.image, self.trials.count, traces, self.trials.seed)

    def score(self, geometry: Geometry) -> AreaScore:
        return self.image.score(self.image.factor(self.image.normal(geometry)))

    def measured(self, score: AreaScore, check: AreaImages | None) -> float:
        return (check or score).unexplained

    def confirms(self, ours: AreaImages, theirs: AreaImages) -> bool:
        return ours.is_better_than(theirs)
