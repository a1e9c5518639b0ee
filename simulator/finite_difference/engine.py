"""The finite-difference engines."""

from dataclasses import replace
from typing import Literal

import numpy as np

from simulator.engine import Engine, Experiment
from simulator.errors import InputError
from simulator.finite_difference.plan import GridPlan
from simulator.finite_difference.settings import GridSettings
from simulator.finite_difference.solver import GridSolver
from simulator.history import History
from simulator.section import experiment_along, places_of


class FiniteDifferenceEngine(GridSettings, Engine):
    """The whole wavefield, from the velocity-stress equations on a staggered grid."""

    scattered: bool = False
    """Record only what the bodies add: the wavefield with them minus that without."""

    @property
    def uses_surface(self) -> bool:
        return self.free_surface

    def _history(self, stations: np.ndarray) -> History:
        return replace(super()._history(stations), line_source=self.is_section(stations))

    def prepare(self, experiment: Experiment) -> GridSolver:
        if self.scattered and not experiment.model.scatterers:
            raise InputError("simulation.scattered needs bodies; add [[model.scatterers]]")
        if line := self.line_under(places_of(experiment.geometry)):
            experiment = experiment_along(experiment, line)
        plan = GridPlan.of(self, experiment, elastic=isinstance(self, ElasticEngine))
        return GridSolver(plan, self.scattered, line)


class ElasticEngine(FiniteDifferenceEngine):
    """Finite differences for P, S and surface waves in solids and fluids."""

    engine: Literal["elastic"] = "elastic"


class AcousticEngine(FiniteDifferenceEngine):
    """Finite differences for pressure waves, with variable density. S velocities are ignored."""

    engine: Literal["acoustic"] = "acoustic"
