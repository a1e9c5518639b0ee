"""The bubble of one air gun, and the pressure that it radiates.

Air flows from the chamber through a port into a spherical bubble, which gives heat to the water.
The wall follows Herring's equation with a drag on it:

    R R'' + (3/2) R'^2 + drag R' = (p - p_water) / density + R p' / (density c)
"""

import math

import numpy as np

from simulator.runtime import kernel
from simulator.signatures.waveform import Waveform

WATER_VELOCITY = 1500.0
PSI, CUBIC_INCH = 6894.757, 16.387064e-6

_DENSITY, _TEMPERATURE = 1025.0, 288.0
_GAS_CONSTANT, _GAMMA = 287.05, 1.4
_HEAT_CAPACITY = _GAS_CONSTANT / (_GAMMA - 1)
_STEPS, _SUBSTEPS, _PERIODS = 1000, 32, 10  # samples a period, steps a sample, periods kept

FITTED = (0.00808, 0.436, 6.77e04, 1.08, 0.601, 0.000646)
"""Port area (m2) of a 400 cubic inch gun and its power of the volume, heat transfer (W/m2/K),
drag (m/s), the share of the air that leaves, and the time (s) in which the port opens. See
benchmarks/air_gun.py."""


def water_pressure(depth: float) -> float:
    """Absolute pressure (Pa) at a depth (m) in the sea."""
    return 101325.0 + _DENSITY * 9.81 * depth


def gun_signature(
    volume: float, pressure: float, depth: float, constants: tuple[float, ...] = FITTED
) -> Waveform:
    """Pressure times distance (Pa m), without a ghost, of ``volume`` (m3) at ``pressure`` (Pa)."""
    area, power, heat, drag, share, opening = constants
    ambient = water_pressure(depth)
    # Rayleigh and Willis's period sets the sampling alone.
    period = 1.14 * math.sqrt(_DENSITY) * (pressure * volume) ** (1 / 3) / ambient ** (5 / 6)
    values, step = np.zeros(_STEPS * _PERIODS), period / _STEPS
    port = area * (volume / (400 * CUBIC_INCH)) ** power
    state = volume, pressure + ambient, ambient
    _oscillate(values, step / _SUBSTEPS, *state, port, heat, drag, share, opening)
    return Waveform(values, 0.0, step).faded(0, 2 * period)


@kernel
def _oscillate(
    out: np.ndarray,
    dt: float,
    chamber: float,
    firing: float,
    ambient: float,
    port: float,
    heat: float,
    drag: float,
    share: float,
    opening: float,
) -> None:
    """Step Herring's equation in SI units. ``out`` gets density R (R R'' + 2 R'^2), in Pa m."""
    radius, velocity = (0.75 * chamber / np.pi) ** (1 / 3), 0.0
    charge = firing * chamber / (_GAS_CONSTANT * _TEMPERATURE)
    left, mass, pressure = charge, charge * ambient / firing, ambient
    choked = (2 / (_GAMMA + 1)) ** (_GAMMA / (_GAMMA - 1))
    for i in range(len(out) * _SUBSTEPS):
        area = 4 * np.pi * radius**2
        volume = area * radius / 3
        flow = 0.0
        if left > (1 - share) * charge:
            inside = firing * left / charge
            ratio = min(max(pressure / inside, choked), 1.0)
            nozzle = ratio ** (2 / _GAMMA) - ratio ** (1 + 1 / _GAMMA)
            flow = port * np.sqrt(2 * _GAMMA / (_GAMMA - 1) * inside * left / chamber * nozzle)
            flow *= min(i * dt / opening, 1.0)
        warmth = pressure * volume / (mass * _GAS_CONSTANT) - _TEMPERATURE
        # The first law, for a gas whose energy is p V / (gamma - 1).
        cooling = min(heat * area, mass * _HEAT_CAPACITY / dt) * warmth
        power = _GAMMA * _HEAT_CAPACITY * _TEMPERATURE * flow - cooling
        change = ((_GAMMA - 1) * power - _GAMMA * pressure * area * velocity) / volume
        push = (pressure - ambient + radius * change / WATER_VELOCITY) / _DENSITY
        acceleration = (push - 1.5 * velocity**2 - drag * velocity) / radius
        if i % _SUBSTEPS == 0:
            out[i // _SUBSTEPS] = _DENSITY * radius * (radius * acceleration + 2 * velocity**2)
        velocity += dt * acceleration
        radius += dt * velocity
        pressure += dt * change
        mass += dt * flow
        left -= dt * flow
