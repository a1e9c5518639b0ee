"""All the scores of one image."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import scipy

from simulator import Geometry, Image
from simulator.earth import EarthModel
from simulator.section import model_under
from simulator.signal.phase import envelope
from simulator.signatures import Wavelet
from surveys.scoring.reflectors import ReflectorScore, score_reflectors
from surveys.scoring.scatterers import ScattererScore, distances_from, score_scatterers
from surveys.scoring.truth import true_reflectivity

_MARGIN = 0.15  # of the midpoints' range at each side, where the fold tapers
_QUIET = 0.02  # of the truth's greatest envelope, below which a voxel holds no signal
_FOOTPRINT = 8  # wavelengths; slower changes of amplitude are illumination, not footprint


@dataclass(frozen=True, eq=False)
class ImageQuality:
    """A score is None where the model or the image gives it no meaning. See docs/scoring.md."""

    truth: Image | None
    reflectors: list[ReflectorScore]
    scatterers: list[ScattererScore]
    similarity: float | None
    snr: float | None
    footprint: float | None

    def facts(self) -> dict[str, Any]:
        return {
            "reflectors": [asdict(score) for score in self.reflectors],
            "scatterers": [asdict(score) for score in self.scatterers],
            "similarity": self.similarity,
            "snr": self.snr,
            "footprint": self.footprint,
        }


def score_image(
    image: Image, model: EarthModel, wavelet: Wavelet, geometry: Geometry, *, layers: bool = True
) -> ImageQuality:
    """Score a depth image on x, y and z against ``model``, where ``geometry`` has midpoints.

    Without ``layers``, as when processing has removed their reflections, only bodies are scored.
    """
    model = model_under(image, model)
    frequency, z = wavelet.dominant_frequency, image.axes["z"]
    signed = len(z) > 2 and image.values.min() < -0.1 * image.values.max()
    strength = replace(image, values=envelope(image.values) if signed else np.abs(image.values))
    scatterers = score_scatterers(strength, model, frequency)
    covered, quiet = _covered(image, geometry), np.ones(image.values.shape, bool)
    for body in model.scatterers:
        reach = body.reach + 2 * model.host(body.position).vp / frequency
        quiet &= distances_from(image, body.position) > reach
    signal = min((score.strength for score in scatterers), default=0.0)
    truth, reflectors, similarity, footprint = None, [], None, None
    if layers and len(z) > 2 and _shows_background(image, model):
        truth = replace(true_reflectivity(model, wavelet, image), line=image.line)
    if truth is not None and truth.values[covered].any():
        true_strength = envelope(truth.values)
        quiet &= covered[..., None] & (true_strength < _QUIET * true_strength[covered].max())
        if not scatterers:
            weights = true_strength[covered].astype(float) ** 4
            signal = float(np.sum(strength.values[covered] * weights) / weights.sum())
        centre = [axis[len(axis) // 2] for axis in image.axes.values()]
        wavelength = model.host(centre).vp / frequency
        like = truth.values if signed else true_strength
        similarity, footprint = _match(image, like, covered, wavelength)
        reflectors = score_reflectors(image, model, covered, frequency)
    noise = (
        np.sqrt(np.mean(np.square(image.values[quiet], dtype=float))) if quiet.mean() > 0.02 else 0
    )
    snr = float(20 * np.log10(signal / noise)) if signal and noise else None
    return ImageQuality(truth, reflectors, scatterers, similarity, snr, footprint)


def _shows_background(image: Image, model: EarthModel) -> bool:
    """False if bodies are all there is to see, which have scores of their own."""
    if model.scatterers and not model._node_grid:
        depths = model.interface_depths(image.axes["x"][:, None], image.axes["y"])
        return bool(np.any((depths > image.axes["z"][0]) & (depths < image.axes["z"][-1])))
    return not model._is_uniform


def _covered(image: Image, geometry: Geometry) -> np.ndarray:
    """The [x, y] columns well inside the range of the midpoints; all, if there are none."""
    ends = [geometry.sources.positions, geometry.receivers.positions]
    ends = [image.line.to_section(end) for end in ends] if image.line else ends
    low, high = np.mean([(end.min(axis=0), end.max(axis=0)) for end in ends], axis=0)
    low, high = low + _MARGIN * (high - low), high - _MARGIN * (high - low)
    masks = []
    for i, name in enumerate("xy"):
        inside = (image.axes[name] >= low[i]) & (image.axes[name] <= high[i])
        masks.append(inside if inside.sum() > 2 else np.ones_like(inside))
    return np.outer(*masks)


def _match(
    image: Image, truth: np.ndarray, covered: np.ndarray, wavelength: float
) -> tuple[float, float | None]:
    """Similarity and footprint, after a slow gain with depth has been taken out."""

    def smooth(values: np.ndarray, names: str, length: float) -> np.ndarray:
        steps = [np.ptp(image.axes[n]) / (len(image.axes[n]) - 1 or 1) or np.inf for n in names]
        return scipy.ndimage.gaussian_filter(values, [length / step for step in steps])

    box = np.ix_(covered.any(axis=1), covered.any(axis=0))
    found, known = image.values[box].astype(float), truth[box].astype(float)
    power, wanted = (
        smooth(np.mean(v**2, axis=(0, 1)), "z", 2 * wavelength) for v in (found, known)
    )
    if not power.any():
        return 0.0, None
    # The floor keeps the gain from hiding artefacts at depths where the truth is blank.
    found *= np.sqrt((wanted + 0.1 * wanted.max()) / (power + 1e-6 * power.max()))
    similarity = float(np.sum(found * known) / np.sqrt(np.sum(found**2) * np.sum(known**2)))
    gains = np.sum(found * known, axis=2) / (np.sum(known**2, axis=2) + 1e-30)
    if gains.mean() <= 0 or gains.size < 8:
        return similarity, None
    ripple = gains - smooth(gains, "xy", _FOOTPRINT * wavelength / (2 * np.pi))
    return similarity, float(np.sqrt(np.mean(ripple**2)) / gains.mean())
