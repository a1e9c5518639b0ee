"""Stacking through the polarity reversals of a scatterer whose material is unknown.

Any small body radiates P waves as a + b c + d c^2, with c the cosine of the scattering angle.
Weighting the traces by the pattern of that form that fits them best undoes its reversals.
"""

import numpy as np

from simulator.runtime import kernel

# Damps b and d, which a narrow range of angles cannot resolve. Relative to the trace count.
_DAMPING = 1e-3


@kernel
def fitted_power(stacks: np.ndarray, moments: np.ndarray, count: int) -> np.ndarray:
    """Energy of the stacked gate under the best pattern of unit mean square, at each voxel.

    ``stacks`` and ``moments`` are those of ``GateSums`` over ``count`` traces. The result is at
    least the plain stack's energy and at most ``count`` times the energy of the gates.
    """
    power = np.empty(len(stacks))
    for v in range(len(stacks)):
        m1, m2 = moments[v, 0] / count, moments[v, 1] / count
        m3, m4 = moments[v, 2] / count, moments[v, 3] / count
        # Cholesky factors make 1, c and c^2 orthonormal over this voxel's traces.
        l11 = np.sqrt(m2 - m1 * m1 + _DAMPING)
        l21 = (m3 - m1 * m2) / l11
        l22 = np.sqrt(m4 - m2 * m2 - l21 * l21 + _DAMPING)
        aa = bb = cc = ab = ac = bc = 0.0
        for j in range(stacks.shape[2]):
            a = np.float64(stacks[v, 0, j])
            b = (stacks[v, 1, j] - m1 * a) / l11
            c = (stacks[v, 2, j] - m2 * a - l21 * b) / l22
            aa, bb, cc = aa + a * a, bb + b * b, cc + c * c
            ab, ac, bc = ab + a * b, ac + a * c, bc + b * c
        # One pattern must serve the whole gate: that is the largest eigenvalue.
        power[v] = _largest_eigenvalue(aa, bb, cc, ab, ac, bc)
    return power


@kernel
def _largest_eigenvalue(aa: float, bb: float, cc: float, ab: float, ac: float, bc: float) -> float:
    """Of a symmetric 3 x 3 matrix, by the trigonometric solution of its cubic."""
    mean = (aa + bb + cc) / 3
    a, b, c = aa - mean, bb - mean, cc - mean
    spread = np.sqrt((a * a + b * b + c * c + 2 * (ab * ab + ac * ac + bc * bc)) / 6)
    if spread < 1e-90:
        return mean
    determinant = a * (b * c - bc * bc) - ab * (ab * c - bc * ac) + ac * (ab * bc - b * ac)
    cosine = min(max(determinant / (2 * spread**3), -1.0), 1.0)
    return mean + 2 * spread * np.cos(np.arccos(cosine) / 3)
