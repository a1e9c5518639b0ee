"""Finding shots whose recorder started early or late, or that do not lie where they are said to."""

import numpy as np
import scipy

from inversion.refraction.picks import Picks

_MOST_SHOTS = 2000  # compared pair by pair
_LEAST_SHARE = 0.15  # of the median pick; smaller errors are lost among statics
_OUTLIER = 5.0  # robust standard deviations


def trigger_errors(picks: Picks) -> dict[int, float]:
    """How late (s) all picks of a doubtful shot are, by its index in ``Picks.shots``.

    A wave takes as long from one shot point to another as back, whatever the ground, so a shot
    that differs from its reverse shots was badly timed. One without reverse shots is compared with
    all others at its nearest offsets, where the ground has had least effect.
    """
    shots = picks.shots()
    if not 2 <= len(shots) <= _MOST_SHOTS:
        return {}
    residuals = picks.times - _typical_times(picks)
    there = _at_shot_points(picks, shots, residuals)
    gaps = there - there.T
    np.fill_diagonal(gaps, np.nan)
    nearest = [rows[np.argsort(picks.distances[rows])[:3]] for rows in shots]
    least, found = _LEAST_SHARE * np.median(picks.times), {}

    partners = np.isfinite(gaps).sum(axis=1)
    if len(shots) > 4:
        errors = np.array([np.median(residuals[rows]) for rows in nearest])
        odd = (partners == 0) & (np.abs(errors) > max(least, _OUTLIER * _scatter(errors)))
        found = {int(index): float(errors[index]) for index in np.flatnonzero(odd)}

    scatter = _scatter(gaps[np.isfinite(gaps)]) if partners.sum() > 10 else 0.0
    while len(rows := np.flatnonzero(partners := np.isfinite(gaps).sum(axis=1))):
        errors = np.nanmedian(gaps[rows], axis=1)
        odd = np.abs(errors) > np.maximum(least, _OUTLIER * scatter / np.sqrt(partners[rows]))
        if not odd.any():
            break
        # Of two shots that disagree, blame the one whose nearest picks point farther from zero.
        worst = max(
            np.flatnonzero(odd),
            key=lambda i: (partners[rows[i]], abs(_intercept(picks[nearest[rows[i]]]))),
        )
        found[int(rows[worst])] = float(errors[worst])
        gaps[rows[worst]] = gaps[:, rows[worst]] = np.nan
    return found


def misplaced_shots(picks: Picks) -> list[tuple[np.ndarray, np.ndarray]]:
    """The stated place of each shot whose earliest picks lie well away from it, and theirs."""
    found = []
    for shot in map(picks.__getitem__, picks.shots()):
        nearest, earliest = np.argsort(shot.distances), np.argsort(shot.times)[:3]
        if len(shot) < 12 or np.isin(earliest, nearest[:6]).any():
            continue
        if np.median(shot.times[earliest]) < 0.6 * np.median(shot.times[nearest[:3]]):
            found.append((shot.sources[0], shot.receivers[earliest[0]]))
    return found


def _intercept(near: Picks) -> float:
    """The time (s) at the source, on the best line through a few picks."""
    design = np.column_stack([np.ones(len(near)), near.distances])
    return float(np.linalg.lstsq(design, near.times)[0][0])


def _scatter(values: np.ndarray) -> float:
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def _typical_times(picks: Picks) -> np.ndarray:
    """The median time (s) of all picks at about each one's distance."""
    distances = picks.distances
    groups = np.array_split(np.argsort(distances), max(1, min(40, len(picks) // 4)))
    knots = np.array([[np.median(distances[g]), np.median(picks.times[g])] for g in groups])
    return np.asarray(np.interp(distances, *np.vstack([[0, 0], knots]).T))


def _at_shot_points(picks: Picks, shots: list[np.ndarray], residuals: np.ndarray) -> np.ndarray:
    """[shot, shot point]: the residual at a receiver within one interval of it, or NaN."""
    points = picks.sources[[rows[0] for rows in shots]]
    receivers = np.unique(picks.receivers, axis=0)
    interval = np.median(scipy.spatial.KDTree(receivers).query(receivers, [2])[0])
    found = np.full((len(shots), len(shots)), np.nan)
    for row, rows in zip(found, shots, strict=True):
        gaps, nearest = scipy.spatial.KDTree(picks.receivers[rows]).query(points)
        near = gaps <= 1.01 * interval
        row[near] = residuals[rows[nearest[near]]]
    return found
