"""Distributed acoustic sensing: the component `strain_rate` along a fibre through receivers."""

from simulator.fibre.gauges import Gauges
from simulator.fibre.headers import (
    FIBRE_HEADERS,
    STRAIN_RATE,
    directions_of,
    fibre_runs,
    strain_share,
    with_directions,
)
