"""A source as harmonics of azimuth, and the sums of them that each component records."""

from dataclasses import dataclass

import numpy as np

from simulator.rays.arrivals import Mechanism
from simulator.reflectivity import response
from simulator.reflectivity.response import DIFFERENCE, PRESSURE, SUM, VERTICAL


@dataclass(frozen=True)
class Term:
    """One field of the harmonic cos(order (angle - phase)); it takes one Bessel function."""

    order: int
    field: int

    @property
    def bessel_order(self) -> int:
        return self.order + (self.field == DIFFERENCE) - (self.field == SUM)


class Radiation:
    """Forces have the orders 0 and 1, and moment tensors 0 to 2. Angles run from x towards y."""

    def __init__(self, mechanism: Mechanism, components: tuple[str, ...]) -> None:
        self.mechanism, self.components = mechanism, components
        force, tensor = mechanism.force, mechanism.tensor
        # Of each order: its size, and the order times its phase as the argument.
        strengths = {
            0: complex(abs(force[2]) + np.abs(tensor.diagonal()).sum()),
            1: complex(*(force[:2] + tensor[2, :2])),
            2: complex((tensor[0, 0] - tensor[1, 1]) / 2, tensor[0, 1]),
        }
        least = 1e-12 * max(map(abs, strengths.values()))
        self._strengths = {order: size for order, size in strengths.items() if abs(size) > least}
        fields = {
            "x": (SUM, DIFFERENCE),
            "y": (SUM, DIFFERENCE),
            "z": (VERTICAL,),
            "p": (PRESSURE,),
        }
        wanted = sorted({field for component in components for field in fields[component]})
        every = (Term(order, field) for order in self._strengths for field in wanted)
        self.terms = [term for term in every if term.bessel_order >= 0]

    def slots(self) -> np.ndarray:
        """[harmonic, field]: its place among the terms, or -1."""
        places = {term: place for place, term in enumerate(self.terms)}
        return np.array([[places.get(Term(m, f), -1) for f in range(4)] for m in self._strengths])

    def jumps(self, moduli: np.ndarray, density: float, omega: np.ndarray) -> np.ndarray:
        """[frequency, harmonic, jump] for a unit wavelet, among ``moduli`` [frequency, modulus]."""
        force, tensor = self.mechanism.force, self.mechanism.tensor
        c13, c33, c44 = moduli[:, [response.C13, response.C33, response.C44]].T
        jumps = np.zeros((len(omega), 3, 5), complex)
        jumps[:, 0, response.JUMP_P] = -force[2]
        jumps[:, 0, response.JUMP_W] = tensor[2, 2] / c33
        jumps[:, 0, response.JUMP_S_PER_K] = tensor[:2, :2].trace() / 2 - tensor[2, 2] * c13 / c33
        jumps[:, 1, response.JUMP_S] = -np.hypot(*force[:2])
        if c44.all():
            jumps[:, 1, response.JUMP_U] = np.hypot(*tensor[2, :2]) / c44
        jumps[:, 2, response.JUMP_S_PER_K] = -abs(self._strengths.get(2, 0))
        if self.mechanism.explosive:  # the wavelet is the moment's second derivative over 4 pi vp²
            jumps *= (-c33 / (density * omega**2))[:, None, None]
        return jumps[:, list(self._strengths)]

    def patterns(self, angles: np.ndarray) -> np.ndarray:
        """[receiver, component, term]: each term's share, for receivers at ``angles`` (rad)."""
        shares = np.zeros((len(angles), len(self.components), len(self.terms)), np.float32)
        outward = np.exp(1j * angles)
        for place, term in enumerate(self.terms):
            turn = np.exp(1j * (term.order * angles - np.angle(self._strengths[term.order])))
            if term.field in (VERTICAL, PRESSURE):
                found = {"z" if term.field == VERTICAL else "p": turn.real}
            else:
                level = outward * (turn.conj() if term.field == SUM else -turn)
                level *= 1 if term.order else 2  # order 0 has J(-1) = -J1 in place of a sum
                found = {"x": level.real, "y": level.imag}
            for row, component in enumerate(self.components):
                shares[:, row, place] = np.round(found.get(component, 0.0), 12)
        return shares
