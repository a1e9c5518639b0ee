"""The `[classify]` table: from records and a position to a ranking of materials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from threadpoolctl import threadpool_limits

from inversion.classification.arrivals import ScatteredWaves, TimeGate
from inversion.classification.fitting import Fit, SphereFitter
from inversion.classification.pattern import Pattern, common_pulse
from inversion.classification.records import as_recorded
from inversion.processing.angles import AngleWidth
from inversion.processing.scattered_paths import Mode, ScatteredPaths
from inversion.processing.skeleton import Skeleton
from inversion.processing.step import Span
from simulator import InputError, TraceSource
from simulator.earth import EarthModel, Material, named_material
from simulator.earth.materials import MaterialOrName
from simulator.fibre import STRAIN_RATE
from simulator.files.seismic import seismic
from simulator.instruments import Chain, Stage
from simulator.runtime import track
from simulator.signatures import Force, MomentTensor, Source
from simulator.spec import Point, Positive, Spec

_IN_ROCK = ("gabbro", "galena", "granite", "pyrite", "quartzite", "salt", "sphalerite", "water")
_IN_SEDIMENT = ("air", "concrete", "gas", "granite", "metal")
_ROCK_VS = 1000.0  # m/s
_LARGEST_KA = 3.0
_SURE = 9.0  # variances of the noise, or three standard errors
_HEARD = 5.0  # times the energy that a fit would take from noise alone
_POOR = 0.5  # misfit, beyond that of the noise, of a sphere that does not explain the waves
_WRONG_PULSE = 0.85  # share of a free pulse's fit that the study's source must reach


def _by_name(value: Any) -> Any:
    names = isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
    return {name: name for name in value} if names else value


@dataclass(frozen=True)
class Match:
    """How well a sphere of one material explains the waves."""

    name: str
    misfit: float
    """RMS of what it leaves of the angle stacks, over their own: 0 is perfect, 1 is useless."""
    radius: float
    """Of the best sphere (m); any well under a wavelength fit alike."""
    possible: bool
    """Whether it fits as well as the best, within the noise and the errors of the theory."""


@dataclass(frozen=True, eq=False)
class Classification:
    """What a scatterer's waves say of it."""

    position: tuple[float, ...]
    """The centre of the best sphere (m)."""
    lags: np.ndarray
    """Times (s) of the samples of the patterns' stacks, after the ray's."""
    patterns: dict[Mode, Pattern]
    angles: tuple[float, float]
    """The least and the greatest scattering angle covered (degrees)."""
    matches: list[Match]
    """Best first."""
    verdict: Literal["named", "ambiguous", "no fit", "no signal"]
    noise_limited: bool
    """Whether the noise, more than the angles, keeps the runner-up possible."""
    source_known: bool
    """Whether the study's source fitted, so that polarities are true, not only relative."""

    @property
    def material(self) -> str | None:
        """The one material that fits, if there is one."""
        return self.matches[0].name if self.verdict == "named" else None


class Classify(Spec):
    """Rank materials by how well a sphere of each explains one scatterer's waves."""

    position: Point | None = None
    """The scatterer's [x, y, z] (m), within a quarter of a wavelength. By default, the strongest
    centre of the study's `[image]`."""
    materials: Annotated[Mapping[str, MaterialOrName] | None, BeforeValidator(_by_name)] = None
    """Candidates: a list of names, or a table such as `{ ore = { vp = ... }, void = "air" }`. By
    default ores, rocks and water in a rock; gas, air, metal, concrete and granite in a sediment."""
    modes: Annotated[tuple[Mode, ...], Field(min_length=1)] = ("PP",)
    """Waves to use. With both, their relative strength counts too."""
    angles: Span = (0.0, 180.0)
    """Scattering angles to use (degrees); leave out forward ones that the direct wave covers."""
    width: AngleWidth = 5.0
    """Width (degrees) of a class of scattering angle."""
    max_radius: Positive | None = None
    """The largest sphere to try (m); by default half a wavelength."""
    frequency: Positive | None = None
    """Dominant frequency (Hz) of the records; by default the source's."""
    accuracy: Annotated[float, Field(ge=0, lt=1)] = 0.05
    """Relative error of the amplitudes, from coupling, attenuation and the body's shape. Materials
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
    ) -> Classification:
        """Classify the scatterer at ``position``. Only the background of ``model`` is used."""
        if self.position is None:
            raise InputError("it needs the scatterer's position")
        if not (frequency := self.frequency or (source and source.wavelet.dominant_frequency)):
            raise InputError("it needs a [source] table or classify.frequency")
        records = as_recorded(seismic(records))
        position, line = np.array(self.position), Skeleton.of(records)
        host = _elastic(model.host(position))
        candidates, modes = self.candidates(host), list(dict.fromkeys(self.modes))
        largest = self.max_radius or _LARGEST_KA * host.vp / (2 * np.pi * frequency)
        if largest > 4 * host.vp / frequency:
            raise InputError(
                f"classify.max_radius = {largest:g} m is a reflector's size; keep it under four "
                f"wavelengths of {host.vp / frequency:.3g} m"
            )
        window = TimeGate.of(frequency, _middle(source) if source else 0.0, line.dt)
        is_own = records.history.pulse == "source"
        pulse = _pulse(source, instruments, line, window.frequencies) if source and is_own else None

        def fitter_at(point: np.ndarray) -> SphereFitter:
            paths = [ScatteredPaths.of(line, model, point, mode, source) for mode in modes]
            arrivals = ScatteredWaves.cut(records, paths, window, self.angles)
            return SphereFitter(arrivals, host, modes, frequency, largest)

        with threadpool_limits(1, "blas"):  # the products are small, and its threads only spin
            # A rough round mends the position, on which the angles and the components depend.
            fitter = fitter_at(position)
            rough = [fitter.best(rock, finely=False) for rock in candidates.values()]
            free = max(rough, key=lambda fit: fit.explained)
            position = position + free.shift
            fitter = fitter_at(position)
            fits = _fit_all(known := replace(fitter, pulse=pulse), candidates)
            reached = max(fit.explained for fit in fits.values())
            noise = _noise(fitter.arrivals, fitter.arrivals.spectra, self.width)
            if pulse is None or reached >= _WRONG_PULSE * (free.explained - noise * len(pulse)):
                fitter = known
            else:
                fits = _fit_all(fitter, candidates)
            return self._judge(fitter, candidates, fits, position)

    def _judge(
        self,
        fitter: SphereFitter,
        candidates: dict[str, Material],
        fits: dict[str, Fit],
        position: np.ndarray,
    ) -> Classification:
        rows, classes = fitter.arrivals, fitter.arrivals.classes(self.width)
        fits = dict(sorted(fits.items(), key=lambda item: -item[1].explained))
        best, second = list(fits.values())[:2]
        spectra = rows.spectra * rows.advance(best.shift)
        waves = {
            name: fitter.waves(candidates[name], fit.radius)
            * (fit.pulse * rows.advance(best.shift - fit.shift))
            for name, fit in fits.items()
        }
        residuals = spectra - next(iter(waves.values()))
        noise, left = _noise(rows, residuals, self.width), rows.stack(residuals, classes)
        unexplained = _energy(left)
        # What the noise cannot account for is an error of the theory, and may favour any candidate.
        error = max(unexplained - noise * left.size * (1 + 2 / np.sqrt(left.size)), 0)
        theory = max(self.accuracy**2 * best.explained, error)
        matches = [
            Match(
                name,
                float(np.sqrt(1 - fit.explained / (best.explained + unexplained))),
                fit.radius,
                bool(best.explained - fit.explained <= theory + _SURE * noise / 2),
            )
            for name, fit in fits.items()
        ]
        verdict: Any = "ambiguous" if matches[1].possible else "named"
        if best.explained < _HEARD * noise * spectra.shape[1]:
            verdict = "no signal"
        elif error > _POOR**2 * (best.explained + error):
            verdict = "no fit"
        return Classification(
            tuple((position + best.shift).tolist()),
            rows.window.lags,
            _patterns(fitter, classes, spectra, waves, noise),
            (float(rows.angles.min()), float(rows.angles.max())),
            matches,
            verdict,
            bool(_SURE * noise / 2 > theory and best.explained - second.explained > theory),
            fitter.pulse is not None,
        )


def _fit_all(fitter: SphereFitter, candidates: dict[str, Material]) -> dict[str, Fit]:
    names = track(candidates, "Fitting materials", len(candidates))
    return {name: fitter.best(candidates[name]) for name in names}


def _elastic(material: Material) -> Material:
    return Material(vp=material.vp, vs=material.vs, density=material.density)


def _energy(spectra: np.ndarray) -> float:
    return float(np.vdot(spectra, spectra).real)


def _noise(rows: ScatteredWaves, spectra: np.ndarray, width: float) -> float:
    """The variance of one value of ``spectra``, from their scatter within classes of angle."""
    stacks = rows.stack(spectra, rows.classes(width))
    if 2 * len(stacks) > len(spectra):  # too few rows share a class
        stacks = stacks[:0]
    scatter = max(_energy(spectra) - _energy(stacks), 1e-12 * _energy(rows.spectra))
    return scatter / (spectra.size - stacks.size)


def _middle(source: Source) -> float:
    """The time (s) about which the source's pulse has its energy."""
    times = np.linspace(*source.wavelet.span, 4001)
    return float(np.average(times, weights=source.wavelet(times) ** 4))


def _pulse(
    source: Source, instruments: Sequence[Stage], line: Skeleton, frequencies: np.ndarray
) -> np.ndarray:
    """The spectrum of the incident wave, as the instruments would record it."""
    point = source.firing(source.wavelet)
    order = isinstance(point, Force) + 2 * isinstance(point, MomentTensor)
    component = max(line.components) or "z"
    order += component == STRAIN_RATE  # it follows the acceleration
    response = Chain(instruments, line.dt).response(frequencies, component)
    return source.wavelet.spectrum(frequencies) * (1j * frequencies) ** order * response


def _patterns(
    fitter: SphereFitter,
    classes: np.ndarray,
    spectra: np.ndarray,
    waves: dict[str, np.ndarray],
    noise: float,
) -> dict[Mode, Pattern]:
    rows, window = fitter.arrivals, fitter.arrivals.window
    stacks, weights = rows.stack(spectra, classes), np.bincount(classes, rows.gains**2)
    small_body = None if fitter.pulse is None else fitter.pulse * window.frequencies**2
    pulse, gains = common_pulse(stacks, small_body).conj(), np.sqrt(weights)
    sizes, error = (stacks @ pulse).real, np.sqrt(noise / 2)
    # The scale comes from a class that is well measured, not from a noisy one.
    strongest = np.argmax((np.abs(sizes) - 3 * error) / gains)
    gains *= abs(sizes[strongest]) / gains[strongest]
    columns = (
        np.bincount(classes, rows.gains**2 * rows.angles) / weights,
        np.bincount(classes),
        (stacks @ window.waves).real / gains[:, None],
        sizes / gains,
        error / gains,
    )
    predicted = {n: (rows.stack(each, classes) @ pulse).real / gains for n, each in waves.items()}
    patterns = {}
    for number in np.unique(rows.modes):
        own = np.unique(classes[rows.modes == number])
        angles, folds, shown, amplitudes, errors = (column[own] for column in columns)
        curves = {name: curve[own] for name, curve in predicted.items()}
        patterns[fitter.modes[number]] = Pattern(angles, folds, shown, amplitudes, errors, curves)
    return patterns
