"""The settings of a refraction survey's analysis, and the picking of all its shots."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from inversion.refraction.layers import MOST_LAYERS
from inversion.refraction.picker import Feature, first_breaks
from inversion.refraction.picks import Picks
from inversion.refraction.tomography import Tomography
from inversion.refraction.triggers import misplaced_shots, trigger_errors
from simulator import InputError, TraceSource
from simulator.errors import warn
from simulator.files.seismic import seismic
from simulator.gathers import Grouping, rows_by_label
from simulator.runtime import note, parallel_map, track
from simulator.spec import InputFile, Positive, Spec
from simulator.traces import Component


class Refraction(Spec):
    """First breaks, then layers, then a velocity section."""

    method: Literal["picks", "layers", "tomography"] = "tomography"
    """The last stage to run."""
    feature: Feature = "onset"
    """What to pick: the onset of causal pulses, or the peak of zero-phase ones."""
    component: Component | None = None
    """The component to pick; by default z, or else p."""
    max_offset: Positive | None = None
    """Farther picks (m) are left out."""
    topography: InputFile | None = None
    """A table of x and elevation (m) that replaces the heights of all stations."""
    layers: Annotated[int, Field(ge=1, le=MOST_LAYERS)] | None = None
    """How many layers to fit; by default as many as the picks support."""
    tomography: Tomography = Tomography()
    """The grid and smoothing of the tomography."""

    def shots(self, traces: TraceSource) -> list[np.ndarray]:
        """The traces of each shot record, in order of shot number."""
        if traces.optional_header("source_x") is None:
            raise InputError(
                "refraction needs source and receiver coordinates, and the headers have none; "
                'attach them with --geometry, or with step = "geometry" in a flow'
            )
        rows, shots = traces.rows_of_component(self.component), Grouping.of(traces, "shot")
        note(f"Picking {shots.describe()}")
        return [rows[group] for group in rows_by_label(shots.labels[rows])]

    def pick(self, traces: TraceSource) -> Picks:
        """A row for each trace of ``shots``, in that order; NaN where it has no first break."""
        traces = seismic(traces)
        shots = self.shots(traces)
        gathers = map(traces.take, shots)
        picked = parallel_map(
            lambda gather: (
                gather.positions("source"),
                gather.positions("receiver"),
                first_breaks(gather, self.feature),
            ),
            gathers,
        )
        columns = zip(*track(picked, "First breaks", len(shots)), strict=True)
        return Picks(*map(np.concatenate, columns))

    def select(self, picks: Picks) -> Picks:
        """The usable picks, on the topography if there is one.

        A warning counts those before time zero, and names the shots that look badly triggered.
        """
        if early := int(np.sum(picks.times < 0)):
            warn(f"{early:,} of {len(picks):,} first breaks lie before time zero, and are left out")
        kept = picks[(picks.times >= 0) & (picks.offsets <= (self.max_offset or np.inf))]
        if not len(kept):
            within = f" within {self.max_offset:g} m" if self.max_offset else ""
            raise InputError(f"none of the {len(picks):,} traces has a first break{within}")
        _warn_of_triggers(kept)
        _warn_of_places(kept)
        return kept.draped(self.topography) if self.topography else kept


def _warn_of_triggers(picks: Picks) -> None:
    shots = picks.shots()
    named = [
        "({:.10g}, {:.10g}) m".format(*picks.sources[shots[index][0]].round(2) + 0.0)
        + f" by {1e3 * abs(error):.3g} ms too {'late' if error > 0 else 'early'}"
        for index, error in trigger_errors(picks).items()
    ]
    if named:
        more = f", and {len(named) - 5} more" if len(named) > 5 else ""
        warn(
            f"beside the other shots, all picks seem shifted from the source at "
            f"{'; at '.join(named[:5])}{more}; check the trigger, then correct or drop those picks"
        )


def _warn_of_places(picks: Picks) -> None:
    if found := misplaced_shots(picks):
        stated, heard = ("({:.10g}, {:.10g})".format(*place.round(2) + 0.0) for place in found[0])
        more = f", and likewise for {len(found) - 1} more" * (len(found) > 1)
        warn(
            f"the shot that is said to lie at {stated} m is heard first at {heard} m{more}; check "
            "the coordinates, or attach the right ones with --geometry"
        )
