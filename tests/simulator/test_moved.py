from importlib import import_module

import pytest

from simulator.pictures.traces import plot_traces
from simulator.shooting.blending import Blending


def test_moved_modules_give_the_same_objects_under_their_released_names():
    assert import_module("simulator.blending").Blending is Blending
    assert import_module("simulator.traces_plot").plot_traces is plot_traces
    with pytest.raises(ModuleNotFoundError):
        import_module("simulator.never_was")
