import numpy as np
import pytest

from simulator.earth import GridModel, Layer, LayeredModel
from simulator.rays import first_arrivals


@pytest.mark.parametrize("dip", [0.0, 3.0])
@pytest.mark.parametrize("depth", [0.0, 200.0])
def test_exact_first_arrivals_agree_with_the_eikonal_solver(dip, depth):
    """From the deep source, the first wave runs along the underside of the fast layer."""
    model = LayeredModel(
        layers=[
            Layer(vp=1500, thickness=60, dip=dip),
            Layer(vp=3500, thickness=100, dip=dip),
            Layer(vp=2000, vp_gradient=0.5),
        ]
    )
    x, z = np.arange(0, 901, 2.0), np.arange(0, 401, 2.0) + 1
    points = np.stack(np.broadcast_arrays(x[:, None], 0, z), axis=-1)
    grid = GridModel.from_arrays(vp=model.background(points).vp, spacing=2.0, origin=[0, 0, 1])
    receivers = [[850, 0, level] for level in (1, 40, 130, 260, 390)] + [[50, 0, 1], [400, 0, 1]]
    exact, marched = (first_arrivals(each, [0, 0, depth + 1], receivers) for each in (model, grid))
    assert exact == pytest.approx(marched, abs=1e-3)
