"""From velocities, Q and Thomsen's parameters to the moduli that a scheme names."""

import numpy as np

from simulator.earth import Medium
from simulator.finite_difference.attenuation import Relaxation
from simulator.finite_difference.scheme import Scheme

Moduli = dict[str, np.ndarray]


def _limits(
    modulus: np.ndarray, quality: np.ndarray, relaxation: Relaxation | None
) -> list[np.ndarray]:
    """A modulus at infinite frequency and, with attenuation, the same less its relaxing part."""
    if relaxation is None:
        return [modulus]
    unrelaxed, relaxing = relaxation.factors(quality)
    return [modulus * unrelaxed, modulus * (unrelaxed - relaxing)]


def _with_losses(limits: list[Moduli]) -> Moduli:
    unrelaxed, *relaxed = limits
    losses = {f"{name}_loss": unrelaxed[name] - part[name] for part in relaxed for name in part}
    return unrelaxed | losses


def shear_moduli(stress: str, medium: Medium, relaxation: Relaxation | None) -> Moduli:
    limits = _limits(medium.shear_modulus, medium.qs, relaxation)
    return _with_losses([{f"mu_{stress}": modulus} for modulus in limits])


def normal_moduli(
    scheme: Scheme, medium: Medium, relaxation: Relaxation | None, free_top: bool = False
) -> Moduli:
    """With ``free_top``, those of the first depth let it strain vertically without stress."""
    p_limits = _limits(medium.density * medium.vp**2, medium.qp, relaxation)
    s_limits = _limits(medium.shear_modulus, medium.qs, relaxation) if scheme.elastic else p_limits
    limits = []
    for p, s in zip(p_limits, s_limits, strict=True):
        if not scheme.elastic:
            moduli = {"bulk": p}
        elif scheme.dimensions == 3:
            moduli = {"lambda": p - 2 * s, "2mu": 2 * s}
        else:
            moduli = _transversely_isotropic(p, s, medium)
        if free_top:
            _free(moduli)
        limits.append(moduli)
    return _with_losses(limits)


def _transversely_isotropic(p: np.ndarray, s: np.ndarray, medium: Medium) -> Moduli:
    """Thomsen (1986), exactly, with the model's velocities being the vertical ones."""
    epsilon, delta = medium.epsilon * (s > 0), medium.delta * (s > 0)
    sideways = p * (1 + 2 * epsilon)
    # A cell's average of real rocks may lie just beyond the limits of a real one.
    coupling = (p - s) * np.sqrt(np.maximum(1 + 2 * delta * p / (p - s), 0)) - s
    coupling = np.minimum(coupling, p * np.sqrt(1 + 2 * epsilon))
    return {"c_xx": sideways, "c_xz": coupling, "c_zz": p}


def _free(moduli: Moduli) -> None:
    top = {name: values[..., 0] for name, values in moduli.items()}
    if "bulk" in top:
        top["bulk"][:] = 0
    elif "lambda" in top:
        top["lambda"] *= top["2mu"] / (top["lambda"] + top["2mu"])
    else:
        top["c_xx"] -= top["c_xz"] * (top["c_xz"] / top["c_zz"])
        top["c_xz"][:] = top["c_zz"][:] = 0
