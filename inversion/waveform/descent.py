"""Bounded L-BFGS on one band's misfit, which can be stopped and resumed."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy

from inversion.waveform.misfit import Evaluation

Evaluate = Callable[[np.ndarray], Evaluation]

_FIRST_STEP = 0.03  # the largest share by which the first trial changes a velocity
_SHADOW = 0.02  # of the mean illumination, added to it


def remembered(evaluate: Evaluate, folder: Path) -> Evaluate:
    """Keep each evaluation in ``folder``, from which a second descent retraces the first."""
    folder.mkdir(parents=True, exist_ok=True)

    def recall(vp: np.ndarray) -> Evaluation:
        path = folder / f"{hashlib.sha256(vp.tobytes()).hexdigest()[:24]}.npz"
        if not path.exists():
            fresh = path.with_stem("new")
            np.savez(fresh, **evaluate(vp)._asdict())
            fresh.replace(path)
        with np.load(path) as file:
            return Evaluation(float(file["misfit"]), file["gradient"], file["illumination"])

    return recall


def descend(
    evaluate: Evaluate,
    start: np.ndarray,
    scale: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    iterations: int,
    done: Callable[[int], None],
) -> tuple[np.ndarray, list[float]]:
    """The velocities found, and the misfit at the start and after each iteration.

    The unknowns are the changes of slowness: those of velocity let slow specks grow, and those of
    its square let fast beds overshoot. They are divided by ``scale`` and weighted by illumination,
    which evens out how much the records feel them. As that is diagonal, bounds stay bounds.
    ``done(1)`` follows each iteration.
    """
    first = evaluate(start)
    misfits = [first.misfit]
    scale = scale / (first.illumination / first.illumination.mean() + _SHADOW)
    steepest = np.abs(scale**2 * first.gradient * start**3)[bounds[0] < bounds[1]].max()
    if not steepest:
        return start, misfits
    scale *= np.sqrt(_FIRST_STEP * first.misfit / steepest)

    def velocities(changes: np.ndarray) -> np.ndarray:
        return np.clip(start / (1 + start * scale * changes.reshape(start.shape)), *bounds)

    def objective(changes: np.ndarray) -> tuple[float, np.ndarray]:
        vp = velocities(changes)
        found = evaluate(vp) if changes.any() else first
        gradient = -scale * vp**2 * found.gradient
        return found.misfit / first.misfit, gradient.ravel() / first.misfit

    def record(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        misfits.append(float(intermediate_result.fun) * first.misfit)
        done(1)

    result = scipy.optimize.minimize(
        objective,
        np.zeros(start.size),
        method="L-BFGS-B",
        jac=True,
        bounds=scipy.optimize.Bounds(
            *(((1 / v - 1 / start) / scale).ravel() for v in bounds[::-1])
        ),
        callback=record,
        options={"maxiter": iterations, "maxls": 6, "ftol": 1e-5, "gtol": 0.0},
    )
    return velocities(result.x), misfits
