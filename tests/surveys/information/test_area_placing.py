import json
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from simulator import InputError, ShotpointWarning, using_threads
from simulator.files import read_image
from surveys.geometry_files import read_stations
from surveys.information import recommend
from surveys.information.area import exact
from surveys.information.area.problem import AreaProblem
from surveys.layouts import Ring

NO_CHECK = "optimize.trials.count=0"


def test_it_finds_the_enumerated_optimum(plume):
    study = plume(
        "optimize.shots=2",
        'optimize.candidates={layout="disc",center=[600,0],radius=450,spacing=300}',
        NO_CHECK,
    )
    found = recommend(study)
    layouts = (study.geometry(found.candidates[list(pair)]) for pair in combinations(range(9), 2))
    least = min(found.problem.score(layout).unexplained for layout in layouts)
    assert found.best.score.unexplained == pytest.approx(least, rel=0.005)


def test_no_ring_overturns_the_answer_and_its_shots_reflect_from_the_area(plume):
    study = plume("optimize.candidates.spacing=200")
    found = recommend(study)
    rings = (
        Ring(center=(east, 0), radius=radius, count=4).stations()
        for east, radius in product((0, 200, 400, 600), (150, 300, 600))
    )
    best_ring = min(found.problem.score(study.geometry(ring)).unexplained for ring in rings)
    assert found.optimized.score.unexplained <= found.regular.score.unexplained < 1.02 * best_ring
    x, y, _ = study.illumination.hits(study.model, found.best.geometry).points.T
    assert np.mean((np.abs(x - 200) < 100) & (np.abs(y) < 100)) > 0.4
    regular = [step.regular for step in found.curve.values()]
    assert regular == sorted(regular, reverse=True)
    assert all(step.optimized <= 1.01 * step.regular for step in found.curve.values())


def test_the_sketch_alone_comes_near_the_exact_search(plume, monkeypatch):
    study = plume("optimize.shots=8", "survey.receivers.inclination=30", NO_CHECK)
    best = recommend(study).optimized.score.unexplained
    monkeypatch.setattr(exact, "_MOST_PATCHES", 0)
    assert recommend(study).optimized.score.unexplained < 1.1 * best


def test_a_gain_that_the_check_does_not_confirm_is_not_recommended(plume, monkeypatch):
    study = plume("optimize.shots=6", "optimize.candidates.spacing=200")
    monkeypatch.setattr(AreaProblem, "confirms", lambda *_: False)
    found = recommend(study)
    assert found.optimized.score.unexplained < found.regular.score.unexplained
    assert (found.best, found.regular_needs) == (found.regular, 6)


def test_every_rule_holds_for_both_layouts(plume):
    found = recommend(
        plume(
            "survey.exclusions=[{points=[[600,0]],buffer=200}]",
            'optimize.fired={layout="points",points=[[850,100]]}',
            "optimize.min_spacing=400",
            "optimize.cost={per_shot=100,per_meter=0.5}",
            "optimize.budget=1500",
            "optimize.refine=true",
            NO_CHECK,
        )
    )
    for layout in (found.optimized, found.regular):
        shots = layout.geometry.sources.positions
        assert (len(shots), shots[0].tolist()) == (5, [850, 100, 0])
        assert pdist(shots).min() >= 400 - 1e-6
        assert np.hypot(shots[:, 0] - 600, shots[:, 1]).min() > 200
        assert np.sum(100 + 0.5 * np.hypot(*shots[1:, :2].T)) <= layout.cost + 1e-6 <= 1500 + 1e-5


def test_a_budget_chooses_the_number(plume):
    table = 'optimize={objective="information",budget=550,cost={per_shot=100},trials={count=0},'
    found = recommend(plume(table + 'candidates={layout="disc",radius=900,spacing=300}}'))
    assert len(found.optimized.chosen) == len(found.regular.chosen) == 5


def test_the_fewest_shots_for_a_goal(plume):
    found = recommend(plume("optimize.shots=30", "optimize.goal={unexplained=0.2}", NO_CHECK))
    count = len(found.best.chosen)
    assert found.best.score.unexplained <= 0.2
    assert recommend(plume(f"optimize.shots={count - 1}", NO_CHECK)).best.score.unexplained > 0.2
    with pytest.warns(ShotpointWarning, match="goal of 1.0% was not reached: 4 shots"):
        recommend(plume("optimize.goal={unexplained=0.01}", NO_CHECK))


def test_receivers_are_chosen_too(plume):
    both = recommend(plume("optimize.receivers=4", NO_CHECK))
    assert [len(both.optimized.geometry.receivers), len(both.optimized.geometry)] == [4, 4]
    assert both.optimized.score.unexplained < both.regular.score.unexplained
    shots = 'survey.sources={layout="ring",center=[500,0],radius=300,count=3}'
    alone = recommend(
        plume(shots, 'optimize={objective="information",receivers=3,trials={count=0}}')
    )
    assert (alone.noun, len(alone.best.geometry.receivers), len(alone.best.geometry)) == (
        "receiver",
        3,
        3,
    )


def test_threads_change_nothing(plume):
    answers = []
    for threads in (1, 3):
        with using_threads(threads):
            found = recommend(plume("optimize.shots=3"))
        answers.append((found.optimized.chosen.positions.tolist(), found.best.check.unexplained))
    assert answers[0] == answers[1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            "illumination.area.polygon=[[900,-100],[1100,-100],[1100,100],[900,100]]",
            r"no candidate shot lights .* nearest miss is the candidate shot at \(1200, 0\) m, "
            r"which reflects roughly 3\d\d m",
        ),
        ("recording.duration=0.3", r"reflections arrive from 0\.4\d* to .* recording.duration"),
        (
            'survey.receivers={layout="well",first=950,last=1200,spacing=50}',
            "no receiver lies above",
        ),
        ("illumination={depth=-50,area={polygon=[[0,0],[99,0],[0,99]]}}", "above every station"),
        ("optimize.min_spacing=5000", "min_spacing = 5000 m"),
        ("optimize.goal={miss_rate=0.1}", "for an area, give optimize.goal.unexplained"),
        ("illumination.correlation=1", "correlation = 1 m is too fine"),
        ("illumination.area.weights=[1,2]", "2 weights for 1 polygon"),
        ("illumination={interface=1}", "there is no target"),
    ],
)
def test_what_cannot_be_done_is_said(plume, change, words):
    with pytest.raises(InputError, match=words):
        recommend(plume(change))


def test_the_commands_place_and_score_an_area(shotpoint, plume_file):
    # A correlation needs an area of several correlation lengths.
    plume_file.write_text(plume_file.read_text().replace("100.0]", "300.0]"))
    facts = shotpoint.json("run", plume_file)
    assert facts["shots"] == facts[facts["recommended"]]["shots"]
    for name, key in (("shots", facts["recommended"]), ("regular", "regular")):
        assert read_stations(f"plume-run/{name}.csv").positions.tolist() == facts[key]["shots"]
    assert facts["regular"]["description"] in Path("plume-run/report.html").read_text()
    assert {"entropy", "ghost_ratio", "shots_saved"} <= set(facts)
    truth, image = (read_image(f"plume-run/area-{name}.h5").values for name in ("truth", "image"))
    inside = np.isfinite(read_image("plume-run/area-unexplained.h5").values)
    assert np.corrcoef(truth[inside], image[inside])[0, 1] > 0.6

    shots = f'survey.sources={{layout="points",points={json.dumps(facts["shots"])}}}'
    scored = shotpoint.json("design", plume_file, "--set", shots)["area"]
    assert scored["unexplained"] == pytest.approx(facts["area"]["unexplained"], rel=0.01)
    assert "needs optimize.objective" in shotpoint.error(
        "optimize", plume_file, "--set", "optimize.objective=entropy"
    )


def test_the_rival_on_a_line_of_candidates_is_no_ring_or_disc(plume):
    line = 'optimize.candidates={layout="line",start=[-900,-300],stop=[1200,400],count=29}'
    found = recommend(plume(line, "optimize.shots=6", NO_CHECK))
    assert found.description.startswith(("a line", "equal steps"))
