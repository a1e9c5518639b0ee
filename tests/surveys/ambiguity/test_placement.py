from itertools import combinations

import numpy as np
import pytest

from simulator import ShotpointWarning
from surveys import load_study
from surveys.ambiguity import Optimize, ShotScorer
from surveys.layouts import Disc, Line


def place(study, options=None):
    return (options or study.optimize).place(study.ambiguity(), study.geometry().receivers)


def test_the_reference_optimum(shared):
    best = place(load_study(shared / "studies/vsp-ring.toml")).best.score
    assert best.entropy <= 2.35
    assert best.ghost_ratio <= 0.35


@pytest.mark.parametrize(
    "changes",
    [
        ["model.scatterers.0.position=[-60,100,620]"],
        ["survey.receivers.inclination=25", "survey.receivers.azimuth=200"],
        ['survey.receivers={layout="line",start=[-500,50],stop=[500,50],spacing=25}'],
    ],
)
def test_it_beats_every_ring_with_no_stronger_ghost(small_study, changes):
    options = Optimize(shots=4, candidates=Disc(radius=800, spacing=160))
    placement = place(load_study(small_study, changes), options)
    assert len(placement.even) == 5
    for ring in placement.even:
        assert placement.best.score.entropy < ring.score.entropy
        assert placement.best.score.ghost_ratio <= ring.score.ghost_ratio


def test_it_finds_the_enumerated_optimum(small_study):
    study = load_study(small_study)
    options = Optimize(shots=3, candidates=Disc(radius=600, spacing=300), ghost_limit=0.6)
    scorer = ShotScorer(study.ambiguity(), study.geometry().receivers.positions)
    scores = [scorer.score(np.array(shots)) for shots in combinations(options.sites().positions, 3)]
    optimum = min(score.entropy for score in scores if score.ghost_ratio <= 0.6)
    assert place(study, options).best.score.entropy == pytest.approx(optimum, rel=0.005)


def test_a_limit_out_of_reach_is_reported(small_study):
    road = Line(start=[100, 0], stop=[700, 0], count=5)
    with pytest.warns(ShotpointWarning, match="within the ghost limit of 0.010"):
        placement = place(
            load_study(small_study), Optimize(shots=2, candidates=road, ghost_limit=0.01)
        )
    assert len(np.unique(placement.best.shots.positions, axis=0)) == 2
