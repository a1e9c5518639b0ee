"""What the sections of a design report share."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from simulator import Geometry, Image
from simulator.pictures.layout import Outline
from surveys.attributes import Coverage
from surveys.attributes.store import BinMap
from surveys.illumination.borehole import is_borehole
from surveys.layouts import Plan
from surveys.layouts.template import Nominal
from surveys.report import Report
from surveys.study import Study


@dataclass
class Sheet:
    """A survey under assessment, and what has been found so far."""

    study: Study
    plan: Plan
    nominal: Nominal | None
    coverage: Coverage
    report: Report
    facts: dict[str, Any]
    """For ``--json``."""
    arrays: dict[str, BinMap | Image] = field(default_factory=dict)
    """For attributes.h5."""

    @cached_property
    def outlines(self) -> list[Outline]:
        return self.plan.site.outlines()

    @cached_property
    def has_fold(self) -> bool:
        return has_fold(self.study, self.plan.geometry)


def has_fold(study: Study, geometry: Geometry) -> bool:
    """Whether midpoints mean anything: not for noise or in a well, unless [bins] asks for them."""
    return bool(study.bins.model_fields_set) or not (study.ambient or is_borehole(geometry))


def measured(value: float, unit: str) -> str:
    """Three figures, or whole units beyond that.

    >>> measured(1234.56, "m"), measured(0.00213, "s")
    ('1,235 m', '2.13 ms')
    """
    if unit == "s" and abs(value) < 1:
        value, unit = 1000 * value, "ms"
    return f"{value:,.0f} {unit}" if abs(value) >= 100 else f"{value:.3g} {unit}"
