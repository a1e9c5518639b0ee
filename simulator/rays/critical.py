"""The offsets at which rays meet a boundary near a critical angle."""

from dataclasses import replace

import numpy as np

from simulator.engine import Experiment
from simulator.geometry import Shot, consecutive_runs
from simulator.rays.events import Event
from simulator.rays.horizons import GridWaves
from simulator.rays.layers import LayerWaves
from simulator.traveltimes import Bundle
from simulator.traveltimes.bundle import dot

# In Fresnel lengths from the critical offset. By the far end, the head wave is a period ahead.
_BEFORE, _BEYOND = 1.0, 3.5
_MOST_LISTED = 3


def near_critical(bundle: Bundle, frequency: float) -> np.ndarray:
    """Whether each ray meets a boundary near the critical angle of a faster wave on either side.

    Over a Fresnel length F of offset, the slowness along the boundary changes by 1 / (ω F).
    """
    incident = bundle.velocities[:, :-1, 1, None]
    cosines = dot(bundle.directions[:, :-1, 1], bundle.normals)[..., None]
    slowness = np.sqrt(np.maximum(1 - cosines**2, 0)) / incident
    others = np.concatenate([bundle.rocks[:, :-1, 1, :2], bundle.beyond[..., :2]], axis=-1)
    scale = 2 * np.pi * frequency * bundle._fresnel_lengths(frequency)[:, None, None]
    past = scale * (slowness - 1 / np.maximum(others, incident))
    is_near = (others > 1.001 * incident) & (past > -_BEFORE) & (past < _BEYOND) & (scale > 0)
    return np.asarray(is_near.any(axis=(1, 2)))


def critical_doubt(waves: GridWaves | LayerWaves, experiment: Experiment) -> str:
    """Where amplitudes are wrong, if anywhere, by some receivers of three of the shots."""
    model, geometry = experiment.model, experiment.geometry
    is_flat = model._is_layer_cake and not model.topography
    # Elsewhere each ray needs a search, and in a grid each receiver its own traveltimes.
    count, turns = (200, 3) if is_flat else (8 if model._node_grid else 40, 1)

    def counts(event: Event) -> bool:
        route = event.route
        is_plain = not (event.ghost or route.refraction or event.family == "internal-multiples")
        return is_plain and bool(route.boundaries) and len(route.turns) <= turns

    names: list[str] = []
    traces = []
    for index in sorted({0, len(geometry) // 2, len(geometry) - 1}):
        if not len((shot := _thinned(geometry.shot(index), count)).stations):
            continue
        is_near = np.zeros(len(shot.stations), bool)
        for event, bundle in waves.bundles(shot, counts):
            heard = bundle[bundle.times <= experiment.recording.times[-1]]
            if len(found := heard.receivers[near_critical(heard, waves.frequency)]):
                is_near[found] = True
                names += [event.name] * (event.name not in names)
        traces.append(np.column_stack([shot.offsets.round(), shot.receivers[:, 2], is_near]))
    if not names:
        return ""
    events = ", ".join(names[:_MOST_LISTED]) + " and others" * (len(names) > _MOST_LISTED)
    return (
        f"rays ({events}) are near a critical angle at {_where(np.vstack(traces))}, where "
        "their amplitudes can be wrong by a factor of three; their times hold. "
        f'simulation.engine = "{"reflectivity" if is_flat else "elastic"}" is right there'
    )


def _thinned(shot: Shot, count: int) -> Shot:
    """With at most ``count`` receivers, from the nearest to the farthest."""
    order = np.argsort(shot.offsets, kind="stable")
    kept = order[np.linspace(0, len(order) - 1, min(count, len(order))).astype(int)]
    return replace(shot, receivers=shot.receivers[kept], stations=shot.stations[kept])


def _where(traces: np.ndarray) -> str:
    """From rows of offset, depth and whether the trace is affected."""

    def span(low: float, high: float) -> str:
        return f"{low:,.0f}" if round(low) == round(high) else f"{low:,.0f} to {high:,.0f}"

    offsets, affected = np.unique(traces[:, 0]), traces[traces[:, 2] > 0]
    runs = consecutive_runs(np.flatnonzero(np.isin(offsets, affected[:, 0])))
    spans = [span(offsets[first], offsets[first + count - 1]) for first, count in runs]
    if len(spans) > _MOST_LISTED:
        spans = [span(affected[:, 0].min(), affected[:, 0].max())]
    text = f"offsets of {' and '.join(spans)} m"
    if np.ptp(traces[:, 1]) > np.ptp(offsets) / 4 + 1:  # a well
        text += f" and depths of {span(affected[:, 1].min(), affected[:, 1].max())} m"
    return text
