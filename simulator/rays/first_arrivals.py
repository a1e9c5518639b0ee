"""The earliest wave at each receiver, head waves included."""

import numpy as np
from numpy.typing import ArrayLike

from simulator.earth import EarthModel
from simulator.rays.events import Catalogue, End
from simulator.traveltimes import traveltimes_in
from simulator.traveltimes.gridded import GriddedTimes
from simulator.traveltimes.strata import Strata
from simulator.traveltimes.tracing import trace


def first_arrivals(model: EarthModel, source: ArrayLike, receivers: ArrayLike) -> np.ndarray:
    """Times (s) of the first P wave: exact between planes, and otherwise from the eikonal solver.

    >>> from simulator.earth import Layer, LayeredModel
    >>> model = LayeredModel(layers=[Layer(vp=600, thickness=6), Layer(vp=1000)])
    >>> first_arrivals(model, [0, 0, 0], [[6, 0, 0], [100, 0, 0]]).round(6).tolist()
    [0.01, 0.116]
    """
    start, ends = np.array(source, float), np.array(receivers, float, ndmin=2)
    if not model._has_plane_interfaces:
        return GriddedTimes(model, "P").table(start[None], ends)[0].astype(float)
    strata, times = Strata(model), traveltimes_in(model).rays(start, ends).times
    catalogue = Catalogue(strata, ("direct", "refractions"), ("P",), 0, 0.0, np.inf)
    first, layers = End(int(strata.locate(start[None], True)[0]), False), strata.locate(ends, True)
    for layer in np.unique(layers).tolist():
        which = np.flatnonzero(layers == layer)
        for event in catalogue.between(first, End(layer, False)):
            bundle = trace(strata, event.route, start, ends[which])
            np.minimum.at(times, which[bundle.receivers], bundle.times)
    return times
