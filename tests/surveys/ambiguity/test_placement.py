from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from simulator import InputError, ShotpointWarning
from surveys import load_study
from surveys.ambiguity import Optimize, Scorer, SiteCost, Trials, place
from surveys.layouts import Disc, Line, Points

COARSE = Disc(radius=600, spacing=300)  # 13 sites


def placed(study, **options):
    options = Optimize(**{"candidates": COARSE, "restarts": 3} | options)
    return place(options, study.ambiguity(), study.geometry(), study.recording, study.survey.site())


@pytest.fixture
def study(small_study):
    return load_study(small_study)


def enumerated(study, count, ghost_limit, allowed=lambda shots: True, standing=()):
    """The least entropy of any layout on the coarse disc, each summed trace by trace."""
    ambiguity, receivers = study.ambiguity(), study.geometry().receivers.positions
    scorer = Scorer(ambiguity, receivers, offsets=(0, 1e9))
    layouts = map(np.array, combinations(COARSE.stations().positions, count))
    scores = [scorer.score(np.vstack([*standing, shots])) for shots in layouts if allowed(shots)]
    return min(score.entropy for score in scores if score.ghost_ratio <= ghost_limit)


@pytest.mark.slow
def test_the_reference_optimum(shared):
    study = load_study(shared / "studies/vsp-ring.toml")
    best = place(study.optimize, study.ambiguity(), study.geometry(), study.recording).best.score
    assert best.entropy <= 2.35
    assert best.ghost_ratio <= 0.35


@pytest.mark.parametrize(
    "changes",
    [
        ["model.scatterers.0.position=[-60,100,620]"],
        ["survey.receivers.inclination=25", "survey.receivers.azimuth=200"],
        ['survey.receivers={layout="line",start=[-500,50],stop=[500,50],spacing=25}'],
        ["image.mode=PS"],
    ],
)
def test_it_beats_every_ring_with_no_stronger_ghost(small_study, changes):
    candidates = Disc(radius=800, spacing=100)
    placement = placed(load_study(small_study, changes), shots=4, candidates=candidates)
    assert len(placement.even) == 5
    for ring in placement.even:
        assert placement.best.score.entropy < ring.score.entropy
        assert placement.best.score.ghost_ratio <= ring.score.ghost_ratio


@pytest.mark.parametrize(
    "changes",
    [
        [],
        ["entropy.targets=[{position=[120,0,600],weight=3},{position=[-60,80,580]}]"],
        ["entropy.image=polarization"],
    ],
)
def test_it_finds_the_enumerated_optimum(small_study, changes):
    study = load_study(small_study, changes)
    found = placed(study, shots=3, ghost_limit=0.7).best.score.entropy
    assert found == pytest.approx(enumerated(study, 3, 0.7), rel=0.005)


def test_spacing_zones_and_fired_shots_are_kept(small_study):
    study = load_study(small_study, ["survey.exclusions=[{points=[[600,0]],buffer=150}]"])

    def allowed(shots):
        every = np.vstack([[250, 20, 0], shots])
        return shots[:, 0].max() < 500 and pdist(every).min() >= 400

    fired = Points(points=[[250, 20, 0]])
    placement = placed(study, shots=2, min_spacing=400, fired=fired, ghost_limit=1)
    assert allowed(placement.chosen.positions)
    assert placement.best.geometry.sources.positions[0].tolist() == [250, 20, 0]
    optimum = enumerated(study, 2, 1, allowed, [[250, 20, 0]])
    assert placement.best.score.entropy == pytest.approx(optimum, rel=0.005)


def test_a_budget_is_kept(study, tmp_path):
    (tmp_path / "cost.csv").write_text("x,y,cost\n-1,0,0\n1,0,300\n")
    cost = SiteCost(per_shot=100, per_meter=0.5, file=tmp_path / "cost.csv")
    assert cost.at(np.array([[300.0, 400, 0], [-300, 400, 0]])).tolist() == [650, 350]
    placement = placed(study, shots=3, cost=cost, budget=1100, ghost_limit=1)
    assert placement.cost == cost.at(placement.chosen.positions).sum() <= 1100
    optimum = enumerated(study, 3, 1, lambda shots: cost.at(shots).sum() <= 1100)
    assert placement.best.score.entropy == pytest.approx(optimum, rel=0.005)
    assert len(placed(study, cost=SiteCost(per_shot=100), budget=450).chosen) == 4


def test_the_fewest_shots_for_a_goal(study):
    three, two = enumerated(study, 3, 0.7), enumerated(study, 2, 0.7)
    assert three < two
    placement = placed(study, goal={"entropy": (two + three) / 2, "ghost_ratio": 0.7})
    assert len(placement.chosen) == 3
    with pytest.warns(ShotpointWarning, match="goal was not reached: 2 shots"):
        placed(study, shots=2, goal={"entropy": 0.1})


def test_refining_leaves_the_candidates_for_a_lower_entropy(study):
    on, off = (placed(study, shots=3, ghost_limit=0.7, refine=refine) for refine in (False, True))
    assert off.best.score.entropy < on.best.score.entropy
    assert off.best.score.ghost_ratio <= 0.7
    assert np.linalg.norm(off.chosen.positions, axis=1).max() <= 600


def test_detection_misses_less_than_least_entropy_in_noise(small_study):
    study = load_study(small_study, ["model.scatterers.0.material=pyrite"])
    options = {"shots": 3, "candidates": Disc(radius=900, spacing=225)}
    safe, sharp = (placed(study, **options, objective=name) for name in ("detection", "entropy"))
    layouts = {"safe": safe.best.geometry, "sharp": sharp.best.geometry}
    outcomes = Trials(count=30).run(study.ambiguity(), study.recording, layouts)
    assert outcomes["safe"].miss_rate < outcomes["sharp"].miss_rate
    assert outcomes["safe"].differs_from(outcomes["sharp"])


def test_a_layered_model_bends_the_rays_that_are_scored(small_study):
    """Two layers of one material must score as the uniform model does, and a slow lid must not."""
    body = "scatterers=[{position=[120,0,600],material='sphalerite',radius=5}]"
    rock = "vp=6000,vs=3000,density=2700"
    scores = []
    for lid in (rock, "vp=3000,vs=1500,density=2200"):
        study = load_study(
            small_study, [f"model={{layers=[{{thickness=90,{lid}}},{{{rock}}}],{body}}}"]
        )
        scores.append(placed(study, shots=2, ghost_limit=1).best.score)
    assert scores[0] == pytest.approx(
        placed(load_study(small_study), shots=2, ghost_limit=1).best.score, abs=0.01
    )
    assert scores[1] != pytest.approx(scores[0], abs=0.01)


def test_receivers_are_chosen_too(study):
    alone = placed(study, candidates=None, receivers=6, ghost_limit=1)
    assert alone.best.score.entropy < alone.even[0].score.entropy
    both = placed(study, shots=3, receivers=6, ghost_limit=0.7).best.geometry
    assert (len(both.sources), len(both.receivers)) == (3, 6)


def test_offset_limits_silence_far_receivers(small_study):
    line = 'survey.receivers={layout="line",start=[-500,50],stop=[500,50],spacing=50}'
    study = load_study(small_study, [line, "survey.max_offset=500"])
    placement = placed(study, shots=2, ghost_limit=1)
    geometry = placement.best.geometry
    assert geometry.trace_count < 2 * 21
    scorer = Scorer(study.ambiguity(), geometry.receivers.positions, offsets=(0, 500))
    assert scorer.score(geometry.sources.positions) == pytest.approx(placement.best.score, abs=1e-3)


def test_what_cannot_be_done_is_said(study, small_study):
    road = Line(start=[100, 0], stop=[700, 0], count=5)
    with pytest.warns(ShotpointWarning, match="within the ghost limit of 0.010"):
        placed(study, shots=2, candidates=road, ghost_limit=0.01)
    lake = "survey.exclusions=[{points=[[100,900]],buffer=200}]"
    with pytest.raises(InputError, match="no legal candidate: all 5"):
        placed(
            load_study(small_study, [lake]),
            shots=2,
            candidates=Disc(center=[100, 900], radius=9, spacing=9),
        )
    with pytest.raises(InputError, match="budget is 99, but the cheapest shot costs 100"):
        placed(study, cost={"per_shot": 100}, budget=99)
    with pytest.raises(InputError, match="min_spacing = 5000 m"):
        placed(study, shots=2, min_spacing=5000)
