"""The `[classify]` table: from records and a position to a body's rock, and then to its name."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field
from threadpoolctl import threadpool_limits

from inversion.classification.arrivals import TimeGate
from inversion.classification.evidence import Records
from inversion.classification.findings import Classification
from inversion.classification.fitting import Fitter
from inversion.classification.inverting import invert, match, settle
from inversion.classification.judging import judge
from inversion.classification.locating import Located, locate
from inversion.classification.pulse import Pulse, middle
from inversion.classification.radiation import Radiation
from inversion.classification.records import REMOVING, as_recorded
from inversion.classification.shielding import shielded
from inversion.processing.angles import AngleWidth
from inversion.processing.scattered_paths import Mode, sensed
from inversion.processing.step import Setting, Span, Step
from simulator import InputError, TraceSource
from simulator.earth import EarthModel, Material, named_material
from simulator.earth.materials import MaterialOrName
from simulator.files.seismic import seismic
from simulator.instruments import Stage
from simulator.signatures import Source
from simulator.spec import Point, Positive, Spec

_IN_ROCK = ("gabbro", "galena", "granite", "pyrite", "quartzite", "salt", "sphalerite", "water")
_IN_SEDIMENT = ("air", "concrete", "gas", "granite", "metal")
_ROCK_VS = 1000.0  # m/s
_LARGEST_KA = 3.0
_ASTRAY = 8.0  # fall in the free fit's cost, through a listed material, that shows it was stuck


def _by_name(value: Any) -> Any:
    names = isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
    return {name: name for name in value} if names else value


class Classify(Spec):
    """Invert one scatterer's waves for its density and moduli, and match those to a list.

    Samples. It reads 4.5 periods about the P and S times on every trace; unnamed traces count as
    `p` in a fluid, and else as `z`. Samples under the direct wave, or under what the body makes of
    a source's S wave, are left out. Others count for less where processing took something, or where
    the fit leaves much.

    Pulse. Each shot's shape and strength come from its direct wave. Failing that, the shape is the
    study's source through its instruments, and so is the strength for lossless synthetic records
    without ghosts. If there is none, or it fits badly, the spectrum is fitted; polarities are then
    only relative, and no contrasts are given.

    Inversion. It fits P and S together for position, volume, an ellipsoid's shape, density and the
    two moduli, from the best of many spheres and lenses nearby. The steps that removed other waves
    are then run again with the body's waves taken out, so that they cannot harm them.

    Matching. Each listed material then gets its own best position, volume and shape.

    Errors are measured from the residuals, summed over neighbouring traces. To them are added
    `accuracy`, 10 % for a body that is not round, and twice the fit's own relative error, which do
    not average out. A material is
    possible within three standard errors of the free fit and of the best listed one.
    """

    position: Point | None = None
    """The scatterer's [x, y, z] (m), within a quarter of a wavelength. By default, the strongest
    scatterer in the study's `[image]`."""
    materials: Annotated[Mapping[str, MaterialOrName] | None, BeforeValidator(_by_name)] = None
    """Candidates: a list of names, or a table such as `{ ore = { vp = ... }, void = "air" }`. By
    default ores, rocks and water in a rock; gas, air, metal, concrete and granite in a sediment."""
    modes: Annotated[tuple[Mode, ...], Field(min_length=1)] | None = None
    """Waves to use; by default P to P, and P to S if it is heard."""
    angles: Span = (0.0, 180.0)
    """Scattering angles to use (degrees); samples under the direct wave never are."""
    width: AngleWidth = 5.0
    """Width (degrees) of a class of scattering angle."""
    max_radius: Positive | None = None
    """Radius (m) of a sphere with the greatest volume to try; by default half a wavelength."""
    frequency: Positive | None = None
    """Dominant frequency (Hz) of the records; by default the source's."""
    accuracy: Annotated[float, Field(ge=0, lt=1)] = 0.05
    """Relative error of the amplitudes, from coupling and attenuation. Materials
    whose waves differ by less are not told apart."""

    def candidates(self, host: Material) -> dict[str, Material]:
        names = _IN_ROCK if host.vs > _ROCK_VS else _IN_SEDIMENT
        given = {n: named_material(n) for n in names} if self.materials is None else self.materials
        chosen = {name: rock for name, rock in given.items() if _elastic(rock) != _elastic(host)}
        if len(chosen) < 2:
            raise InputError(
                "classify.materials needs two or more that differ from the host, not "
                + (", ".join(chosen) or "none")
            )
        return chosen

    def of(
        self,
        records: TraceSource,
        model: EarthModel,
        source: Source | None = None,
        *,
        instruments: Sequence[Stage] = (),
        before: TraceSource | None = None,
        others: Sequence[Sequence[float]] = (),
        removal: Sequence[Step] = (),
    ) -> Classification:
        """Classify the scatterer at ``position``. Only the background of ``model`` is used.

        ``before`` are the same traces before the direct wave was removed, which give each shot's
        pulse and strength, and ``removal`` the steps that took it and other waves from them.
        ``others`` are further positions; the one that fits best is taken.
        """
        if self.position is None:
            raise InputError("it needs the scatterer's position")
        if not (frequency := self.frequency or (source and source.wavelet.dominant_frequency)):
            raise InputError("it needs a [source] table or classify.frequency")
        records = as_recorded(seismic(records))
        before = None if before is None else as_recorded(seismic(before))
        if before is not None and before.shape != records.shape:
            raise InputError(
                f"before has the shape {before.shape}, not the {records.shape} of the records"
            )
        starts, model = np.array([self.position, *others]), model.without_bodies()
        self.candidates(host := _elastic(model.host(starts[0])))
        if self.max_radius and self.max_radius > 4 * host.vp / frequency:
            raise InputError(
                f"classify.max_radius = {self.max_radius:g} m is a reflector's size; keep it under "
                f"four wavelengths of {host.vp / frequency:.3g} m"
            )
        window = TimeGate.of(frequency, middle(source) if source else 0.0, records.dt)
        removed = not REMOVING.isdisjoint(records.history.steps)
        whole = before if before is not None else None if removed else records

        def direct_wave(position: np.ndarray) -> Pulse | None:
            if whole is None:
                return None
            return Pulse.of_direct_wave(whole, model, source, position, window)

        with threadpool_limits(1, "blas"):  # the products are small, and its threads only spin
            had_direct_wave = removed or direct_wave(starts[0]) is not None
            given = Records(records, before, model, source, window, had_direct_wave)
            found = self._located(given, starts, host.vp / frequency)
            pulse = direct_wave(found.places[0])
            if pulse is None and source and records.history.pulse == "source":
                pulse = Pulse.of_source(given.line, model, source, instruments, window)
            host = _elastic(model.host(found.places[0]))
            largest = self.max_radius or _LARGEST_KA * host.vp / (2 * np.pi * frequency)
            converted = found.has_s_wave or "PS" in (self.modes or ())
            modes: list[Mode] = ["PP", "PS"] if converted else ["PP"]

            def fitter_at(given: Records, place: np.ndarray, pulse: Pulse) -> Fitter:
                evidence = given.about(place, modes, self.modes, self.angles)
                radiation = Radiation(
                    evidence.rows, host, largest, "p" in sensed(given.line, model)
                )
                return Fitter(evidence, radiation, pulse, largest, self.accuracy)

            pulse = pulse or Pulse.unknown(window)
            fitter, free = invert(partial(fitter_at, given), found.places, pulse)
            for _ in range(2):
                if before is not None and removal:
                    setting, rows = Setting(model, source, instruments), fitter.evidence.rows
                    with shielded(before, removal, setting, rows, fitter.spectra(free)) as after:
                        again = partial(fitter_at, replace(given, traces=after))
                        fitter, free = settle(again, fitter, free)
                cost, (free, fits) = free.cost, match(fitter, free, self.candidates(host))
                if free.cost > cost - _ASTRAY:
                    break
            stations = np.vstack([given.line.positions(end) for end in ("source", "receiver")])
            return judge(fitter, free, fits, stations, self.width)

    def _located(self, given: Records, starts: np.ndarray, wavelength: float) -> Located:
        """Near whichever of the ``starts`` has the strongest waves."""
        given.about(starts[0], ("PP", "PS"), self.modes, self.angles)  # refuses what cannot work
        found = []
        for start in starts:
            with suppress(InputError):  # a ghost may lie where no wave could be recorded
                found.append(locate(given.about(start, ("PP", "PS")), wavelength))
        if not found:
            raise InputError("no P wave from that position falls within the records")
        return max(found, key=lambda each: each.score)


def _elastic(material: Material) -> Material:
    return Material(vp=material.vp, vs=material.vs, density=material.density)
