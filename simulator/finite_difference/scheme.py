"""What a staggered grid holds, and where.

Normal stresses and pressure sit on the nodes. A velocity sits half a step along its own axis, and
a shear stress half a step along both of its axes.
"""

from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement

from simulator.errors import InputError

AXES = "xyz"
_STENCILS = {4: (9 / 8, -1 / 24), 8: (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168)}


@dataclass(frozen=True)
class Scheme:
    """The choices that the compiled code depends on. The size of the grid is not among them."""

    dimensions: int
    elastic: bool
    order: int = 4
    mechanisms: int = 0
    """Standard linear solids in each cell."""
    topography: bool = False
    sponge: bool = False
    """Whether the absorbing layer also damps the fields themselves."""
    seams: bool = False
    """Whether differences along z stop at some flat interfaces."""

    def __post_init__(self) -> None:
        if self.topography and self.order != 4:
            raise InputError(f"a free surface with topography needs order = 4, not {self.order}")

    @property
    def name(self) -> str:
        physics = "elastic" if self.elastic else "acoustic"
        extras = f"t{self.topography:d}_d{self.sponge:d}_s{self.seams:d}"
        return f"{physics}_{self.dimensions}d_o{self.order}_q{self.mechanisms}_{extras}"

    @property
    def axes(self) -> str:
        return "xz" if self.dimensions == 2 else AXES

    @property
    def stencil(self) -> tuple[float, ...]:
        """Weights of the differences across 1, 3, ... steps."""
        return _STENCILS[self.order]

    @property
    def reach(self) -> int:
        """Nodes that the stencil reads on either side."""
        return self.order // 2

    @property
    def velocities(self) -> list[str]:
        return [f"v{axis}" for axis in self.axes]

    @property
    def normal_stresses(self) -> list[str]:
        return [axis + axis for axis in self.axes] if self.elastic else ["p"]

    @property
    def shear_stresses(self) -> list[str]:
        return [i + j for i, j in combinations(self.axes, 2)] if self.elastic else []

    @property
    def stresses(self) -> list[str]:
        return self.normal_stresses + self.shear_stresses

    @property
    def fields(self) -> list[str]:
        """What each shot keeps for each cell."""
        memory = [f"{stress}_memory{n}" for stress in self.stresses for n in range(self.mechanisms)]
        return self.velocities + self.stresses + memory + ["interior"] * self.topography

    @property
    def fields_per_plane(self) -> int:
        """A section is fastest with all fields side by side, and a volume with each on its own."""
        return len(self.fields) if self.dimensions == 2 else 1

    def place_of(self, field: str) -> tuple[int, int]:
        """The plane that holds a field, and its place in that."""
        return divmod(self.fields.index(field), self.fields_per_plane)

    @property
    def moduli(self) -> list[str]:
        """In a section c_xz couples the two normal stresses, and may be anisotropic."""
        if not self.elastic:
            return ["bulk"]
        pairs = combinations_with_replacement(self.axes, 2)
        normal = [f"c_{i}{j}" for i, j in pairs] if self.dimensions == 2 else ["lambda", "2mu"]
        return normal + [f"mu_{stress}" for stress in self.shear_stresses]

    @property
    def coefficients(self) -> list[str]:
        """What all shots share for each cell."""
        losses = [f"{modulus}_loss" for modulus in self.moduli] if self.mechanisms else []
        return [f"buoyancy_{axis}" for axis in self.axes] + self.moduli + losses

    @property
    def derivatives_per_half(self) -> int:
        """Taken along each axis in half a step; each has a memory in the absorbing layer."""
        return self.dimensions if self.elastic else 1

    def stress(self, i: str, j: str) -> str:
        return "".join(sorted(i + j))


def is_staggered(field: str, axis: str) -> bool:
    """Whether a field sits half a step along an axis.

    >>> [is_staggered(field, "x") for field in ("vx", "vz", "xx", "xz", "p")]
    [True, False, False, True, False]
    """
    return field.count(axis) == 1


def offset_of(field: str) -> tuple[float, ...]:
    """Steps along x, y and z from a node to its value of a field."""
    return tuple(0.5 * is_staggered(field, axis) for axis in AXES)
