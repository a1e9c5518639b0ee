"""A study's source as something that a propagator can fire."""

import numpy as np

from simulator.earth import Medium
from simulator.errors import InputError
from simulator.finite_difference.equations import hooke
from simulator.finite_difference.interpolation import beside_contacts
from simulator.finite_difference.moduli import normal_moduli, shear_moduli
from simulator.finite_difference.points import GridPoints
from simulator.finite_difference.propagator import Propagator
from simulator.finite_difference.scheme import AXES, Scheme
from simulator.finite_difference.staggered import StaggeredModel
from simulator.signatures import Force, MomentTensor, Source

_ASKEW = 0.02  # the share of a mechanism that may leave a section, as a rounded direction does


def check_source(source: Source, scheme: Scheme, rocks: Medium) -> None:
    """Refuse a mechanism that the scheme, or the ``rocks`` at the shots, cannot carry."""
    sideways = 0.0
    if isinstance(source, Force):
        sideways = source.unit_vector[1]
    elif isinstance(source, MomentTensor):
        tensor = source.tensor / np.abs(source.tensor).max()
        sideways = np.abs(tensor[1, ::2]).max()
        plane = tensor[::2, ::2] if scheme.dimensions == 2 else tensor
        shears = not np.allclose(plane, plane[0, 0] * np.eye(len(plane)))
        if shears and not (scheme.elastic and rocks.vs.all()):
            raise InputError(
                "a moment tensor in a fluid must be isotropic; put the shots in a solid and use "
                "the elastic engine"
            )
    if scheme.dimensions == 2 and abs(sideways) > _ASKEW:
        raise InputError(
            "the source pushes out of the 2-D section; turn it along the line (its axes are east, "
            "north and down), or set simulation.dimensions = 3"
        )


def fire(
    wave: Propagator, source: Source, position: np.ndarray, wavelet: np.ndarray
) -> tuple[GridPoints, np.ndarray]:
    """The points and the signals [step, 1] of a shot; ``wavelet`` is from ``Clock.signal``."""
    in_fluid = not isinstance(source, Force | MomentTensor)
    position = beside_contacts(wave.medium, position[None], in_fluid)[0]
    if isinstance(source, Force):
        return wave.force(position, source.unit_vector), wavelet[:-1, None]
    rock = wave.medium.model.sample(position[None])
    if isinstance(source, MomentTensor):
        moment, rate = source.tensor, np.diff(wavelet) / wave.dt
    else:
        # The far-field pulse is the moment's second derivative over 4 pi vp^2.
        moment, rate = 4 * np.pi * rock.vp[0] ** 2 * np.eye(3), wave.dt * np.cumsum(wavelet[:-1])
    return wave.strain(position, _strain_of(moment, rock, wave.medium)), rate[:, None]


def _strain_of(moment: np.ndarray, rock: Medium, medium: StaggeredModel) -> np.ndarray:
    """The stress-free strain times volume that has this moment."""
    scheme, strain = medium.scheme, np.zeros((3, 3))
    moduli = normal_moduli(scheme, rock, medium.relaxation)
    along = [AXES.index(axis) for axis in scheme.axes]
    if not scheme.elastic:
        strain[along, along] = moment[0, 0] / (moduli["bulk"] * len(along))
        return strain
    units = dict(zip(scheme.normal_stresses, np.eye(len(along)), strict=True))
    stiffness = list(hooke(scheme, moduli.__getitem__, units, scheme.normal_stresses).values())
    strain[along, along] = np.linalg.pinv(np.array(stiffness), rcond=1e-9) @ moment[along, along]
    if shear := shear_moduli("xz", rock, medium.relaxation)["mu_xz"][0]:
        strain += (moment - np.diag(np.diag(moment))) / (2 * shear)
    return strain
