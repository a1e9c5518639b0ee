"""What records do not say of themselves, though their phase depends on it."""

from typing import Self

from inversion.imaging.fit import stations_of
from simulator import Engine, TraceSource
from simulator.finite_difference import GridSettings
from simulator.rays import RayEngine
from simulator.spec import Spec


class RecordOrigin(Spec):
    """Keys that follow the study's engine unless they are given."""

    line_source: bool | None = None
    """Whether the records are those of a line source, as 2-D finite differences make them. By
    default they are if the study's engine makes such records."""
    free_surface: bool | None = None
    """Whether the records hold the ghosts of the ground. By default they do if the study's engine
    has a free surface."""

    def suited_to(self, engine: Engine | None, records: TraceSource) -> Self:
        """With what was left unsaid about ``records`` taken from the ``engine`` that made them."""
        if isinstance(engine, RayEngine) and "ghosts" in engine.events:
            return self.with_defaults(free_surface=True)
        if not isinstance(engine, GridSettings):
            return self
        is_section = engine.is_section(stations_of(records))
        return self.with_defaults(free_surface=engine.free_surface, line_source=is_section)

    def with_defaults(self, **keys: bool | float) -> Self:
        return self.replace(**{key: keys[key] for key in keys if getattr(self, key) is None})
