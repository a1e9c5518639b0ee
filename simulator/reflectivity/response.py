"""The response of flat layers at one horizontal wavenumber k, for eight frequencies at once.

With Y(x, y) a horizontal harmonic, displacement is (U grad Y / k, W Y) and the traction on a level
plane is (S grad Y / k, P Y). A source is a jump in u = (U, W) and in t = (S, P).

The layers on one side of the source act on it as a stiffness K, with t = -K u. K is carried inwards
from the farthest layer, and then the waves are carried outwards. Only decaying exponentials occur,
so any number of layers is stable. The side above is treated as the mirror image of a side below.

Within a layer, an outgoing field obeys du/dz = -Q u, and Q has a closed form in VTI rock. Working
with Q and never with its eigenvectors avoids their failure where P and S become alike, as they do
in the near field. A fluid, and SH motion V, are the same recursion with diagonal matrices.
"""

from typing import NamedTuple

import numpy as np

from simulator.reflectivity.lanes import WIDTH, Lanes, every, exp, least_real, load, sqrt, store
from simulator.reflectivity.matrices import (
    Matrix,
    Vector,
    apply,
    diagonal,
    get,
    inverse,
    mirrored,
    plus,
    put,
    times,
)
from simulator.runtime import inline, kernel

DECAYED = 20.0
"""Nepers of decay beyond which a layer is not felt."""

C13, C33, C44, KP2, KS2, ANELLIPTICITY = range(6)
"""Moduli: stiffnesses (Pa), density ω² over c33 and over c44, and 2 (ε - δ) (c33 - c44) / c44."""
JUMP_U, JUMP_W, JUMP_S, JUMP_S_PER_K, JUMP_P = range(5)
VERTICAL, PRESSURE, SUM, DIFFERENCE = range(4)
"""Fields: W, minus the mean stress, (U + V) / 2 and (U - V) / 2."""

# Where a layer's values and matrices start in its row of the work array.
_RATES, _SPLIT, _OWN, _ACROSS, _REFLECT, _ENTER, _SLIP, _COLUMNS = 0, 2, 6, 10, 14, 18, 22, 23


class Column(NamedTuple):
    """Layers from the top down, of which the source parts two, and the depths that listen."""

    thickness: np.ndarray
    is_solid: np.ndarray
    stretch: np.ndarray
    """c11 / c33."""
    below: int
    """The layer just below the source."""
    free_surface: bool
    first_level: np.ndarray
    """Layer ``j`` holds the levels ``first_level[j]:first_level[j + 1]``."""
    inset: np.ndarray
    """Distance (m) of each level from its layer's face that is nearer to the source."""
    pressure_layer: np.ndarray
    """For each level, the layer whose pressure it reads."""


@inline
def _across(work: np.ndarray, j: int, distance: float) -> Matrix:
    """exp(-Q distance), by Sylvester's formula."""
    one = exp(load(work, (j, _RATES)) * -distance)
    two = exp(load(work, (j, _RATES + 1)) * -distance)
    mean, gap, split = 0.5 * (one + two), one - two, get(work, j, _SPLIT)
    return mean + gap * split[0], gap * split[1], gap * split[2], mean - gap * split[0]


@kernel
def _set_waves(
    work: np.ndarray, moduli: np.ndarray, j: int, k: float, stretch: float, solid: bool, sh: bool
) -> None:
    """Q's eigenvalues, (Q - their mean) / their difference, and K of a half-space of layer j."""
    c33, c44 = load(moduli, (j, C33)), load(moduli, (j, C44))
    kp2, ks2 = load(moduli, (j, KP2)), load(moduli, (j, KS2))
    if sh or not solid:
        one = two = sqrt(k * k - (ks2 if sh else kp2))
        split = diagonal(every(0.0), every(0.0))
        own = diagonal(c44 * one, c44 * one) if sh else diagonal(c33, 0.0 - c33 * kp2 / one)
    else:
        a, b = sqrt(stretch * k * k - kp2), sqrt(k * k - ks2)
        bend = k * k * load(moduli, (j, ANELLIPTICITY))
        total, gap = sqrt((a + b) * (a + b) + bend), sqrt((a - b) * (a - b) + bend)
        one, two = 0.5 * (total + gap), 0.5 * (total - gap)
        scale, coupling = 1.0 / (c33 * a + c44 * b), k * (load(moduli, (j, C13)) + c44)
        a, b = a * scale, b * scale
        q = total * c33 * a, coupling * b, 0.0 - coupling * a, total * c44 * b
        scale = 1.0 / gap
        half = 0.5 * (q[0] - q[3]) * scale
        split = half, q[1] * scale, q[2] * scale, 0.0 - half
        own = c44 * q[0], c44 * (q[1] - k), c44 * (q[1] - k), c33 * q[3]
    store(work, (j, _RATES), one)
    store(work, (j, _RATES + 1), two)
    put(work, j, _SPLIT, split)
    put(work, j, _OWN, own)


@kernel
def _stiffness(
    work: np.ndarray, moduli: np.ndarray, column: Column, k: float, side: int, sh: bool
) -> tuple[Matrix, int]:
    """K of the side below (1) or above (-1) in its own axes, and the last layer that is felt."""
    first, end = (column.below, len(column.thickness) - 1) if side > 0 else (column.below - 1, 0)
    last, decay, is_free = first, 0.0, False
    for last in range(first, end + side, side):
        _set_waves(work, moduli, last, k, column.stretch[last], column.is_solid[last], sh)
        rate = min(
            least_real(load(work, (last, _RATES))), least_real(load(work, (last, _RATES + 1)))
        )
        # From beyond the last level, a wave has to come back.
        beyond = (
            column.first_level[last] == len(column.inset)
            if side > 0
            else (column.first_level[last + 1] == 0)
        )
        decay += rate * column.thickness[last] * (2 if beyond else 1)
        if decay > DECAYED:
            break
        if last == end or (sh and not column.is_solid[last + side]):
            is_free = last != end or (side < 0 and column.free_surface)
            break

    zero, one = every(0.0), every(1.0)
    stiffness = diagonal(zero, zero) if is_free else get(work, last, _OWN)
    for j in range(last, first - side, -side):
        own, across = get(work, j, _OWN), _across(work, j, column.thickness[j])
        if not column.is_solid[j]:
            # A solid beyond slides freely; the fluid's own first row is a placeholder.
            slides = j != last and column.is_solid[j + side]
            slip = 0.0 - stiffness[1] / stiffness[0] if slides else zero
            stiffness = diagonal(own[0], stiffness[3] + slip * stiffness[2])
            store(work, (j, _SLIP), slip)
        xx, zz = 2.0 * own[0], 2.0 * own[3]
        give = inverse(plus(mirrored(own), stiffness))
        reflect = give[0] * xx - 1.0, give[1] * zz, give[2] * xx, give[3] * zz - 1.0
        enter = inverse(plus(diagonal(one, one), times(mirrored(across), times(reflect, across))))
        shear = xx * enter[1] + own[1]
        stiffness = xx * enter[0] - own[0], shear, shear, zz * enter[3] - own[3]
        if not column.is_solid[j]:
            stiffness = diagonal(zero, stiffness[3])
        put(work, j, _ACROSS, across)
        put(work, j, _REFLECT, reflect)
        put(work, j, _ENTER, enter)
    return stiffness, last


@inline
def _pressure(moduli: np.ndarray, j: int, stretch: float, ku: Lanes, normal: Lanes) -> Lanes:
    c13, c33 = load(moduli, (j, C13)), load(moduli, (j, C33))
    ratio = c13 / c33
    plate = stretch * c33 - load(moduli, (j, C44)) - ratio * c13
    return (2.0 * plate * ku - (1.0 + 2.0 * ratio) * normal) * (1 / 3)


@kernel
def _radiate(
    out: np.ndarray,
    n: int,
    terms: np.ndarray,
    work: np.ndarray,
    moduli: np.ndarray,
    column: Column,
    k: float,
    side: int,
    last: int,
    sh: bool,
    motion: Vector,
) -> None:
    """Carry the ``motion`` beside the source outwards, and write the fields at each level."""
    for j in range(column.below - (side < 0), last + side, side):
        leaving = apply(get(work, j, _ENTER), motion)
        arriving = apply(get(work, j, _ACROSS), leaving)
        echo = apply(get(work, j, _REFLECT), arriving)
        motion = arriving[0] + echo[0], arriving[1] + echo[1]
        if not column.is_solid[j]:
            motion = load(work, (j, _SLIP)) * motion[1], motion[1]
        for level in range(column.first_level[j], column.first_level[j + 1]):
            inset, own = column.inset[level], get(work, j, _OWN)
            away = apply(_across(work, j, inset), leaving)
            back = apply(mirrored(_across(work, j, column.thickness[j] - inset)), echo)
            u = away[0] + back[0]
            if sh:
                for field, share in ((SUM, 0.5), (DIFFERENCE, -0.5)):
                    index = level, terms[field], n
                    store(out, index, load(out, index) + share * u)
                continue
            normal = own[3] * (back[1] - away[1]) - own[2] * u
            if not column.is_solid[j]:
                u = -k * normal / (load(moduli, (j, KP2)) * load(moduli, (j, C33)))
            if terms[VERTICAL] >= 0:
                store(out, (level, terms[VERTICAL], n), float(side) * (away[1] + back[1]))
            if terms[PRESSURE] >= 0:
                host = column.pressure_layer[level]
                pressure = _pressure(moduli, host, column.stretch[host], k * u, normal)
                store(out, (level, terms[PRESSURE], n), pressure)
            for field in (SUM, DIFFERENCE):
                if terms[field] >= 0:
                    store(out, (level, terms[field], n), 0.5 * u)


@kernel
def respond(
    out: np.ndarray,
    wavenumbers: np.ndarray,
    moduli: np.ndarray,
    jumps: np.ndarray,
    terms: np.ndarray,
    column: Column,
) -> None:
    """Fill ``out`` [level, term, wavenumber] with lanes; they are zero where nothing arrives.

    ``moduli`` are [layer, modulus] and ``jumps`` [harmonic, jump], both in lanes. ``terms``
    [harmonic, field] says where each field goes; -1 leaves it out.
    """
    work, zero = np.empty((len(moduli), _COLUMNS, 2 * WIDTH)), every(0.0)
    out[:] = 0
    in_solid = column.is_solid[column.below]
    inertia = load(moduli, (column.below, KP2)) * load(moduli, (column.below, C33))
    twists = in_solid and terms[:, SUM].max() >= 0
    down, up = int(1.0), int(-1.0)  # not literals, for each of which Numba would compile
    for n, k in enumerate(wavenumbers):
        for motion in range(1 + twists):
            sh = motion == 1
            lower, bottom = _stiffness(work, moduli, column, k, down, sh)
            upper, top = _stiffness(work, moduli, column, k, up, sh)
            upper = mirrored(upper)
            both = plus(lower, upper)
            give = inverse(both if in_solid else diagonal(every(1.0), both[3]))
            for m in range(len(terms)):
                if sh and terms[m, SUM] < 0:
                    continue
                u, w = load(jumps, (m, JUMP_U)), load(jumps, (m, JUMP_W))
                shear = load(jumps, (m, JUMP_S)) + k * load(jumps, (m, JUMP_S_PER_K))
                if not in_solid:  # a fluid that is pushed sideways makes way vertically
                    w, shear = w + k * shear / inertia, zero
                pull = apply(upper, (u, w))
                under = apply(give, (pull[0] - shear, pull[1] - load(jumps, (m, JUMP_P))))
                over = under[0] - u, w - under[1]
                _radiate(out, n, terms[m], work, moduli, column, k, down, bottom, sh, under)
                _radiate(out, n, terms[m], work, moduli, column, k, up, top, sh, over)
