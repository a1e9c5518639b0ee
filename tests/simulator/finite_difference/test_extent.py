"""How much of the earth a grid covers."""

import numpy as np

import surveys


def test_a_grid_needs_no_aperture_beyond_its_edges():
    given = surveys.load_study("random-earths", ["noise=off", "recording.duration=0.6"])
    narrow = given.records()
    wide = given.replace(simulation=given.simulation.replace(aperture=600)).records()
    assert narrow.solver.plan()["cells"] < 0.7 * wide.solver.plan()["cells"]
    one, other = (records.record(0).samples for records in (narrow, wide))
    assert np.all(np.linalg.norm(one - other, axis=1) < 1e-3 * np.linalg.norm(other, axis=1).max())
