import numpy as np
import pytest

from simulator import InputError, Traces
from surveys import load_study
from surveys.ambiguity import Outcome
from surveys.ambiguity.objective import Detection
from surveys.ambiguity.pairing import Pairing
from surveys.geometry_files import read_stations
from surveys.information import recommend
from surveys.information.body.problem import BodyProblem
from surveys.information.recommending import widest_geometry
from surveys.layouts import Ring

OPTIMIZE = (
    'optimize={objective="information",shots=3,restarts=0,trials={count=0},'
    'candidates={layout="disc",radius=600,spacing=300}}'
)
TILTED = 'instruments=[{type="orientation",inclination=80,azimuth=90,roll=0}]'
BOX = "entropy.volume={x={start=80,stop=160,step=80},z={start=580,stop=620,step=40}}"


def prepared(path, *changes):
    study = load_study(path, [OPTIMIZE, *changes])
    problem = BodyProblem(study, survey := widest_geometry(study))
    pairing = Pairing.first(study.optimize, survey, study.site())
    return study, problem, problem.measures(pairing)[0]


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [TILTED, "model.scatterers.0.material=pyrite"],
        [
            'recording.components=["x","z"]',
            'source={type="force",wavelet={type="ricker",frequency=50}}',
        ],
    ],
)
def test_the_score_matches_a_slow_twin_on_simulated_records(within, small_study, changes):
    coarse = "image.x.step=40", "image.y.step=40", "model.scatterers.0.radius=1"
    study, problem, measure = prepared(small_study, "simulation.modes=['PP']", *coarse, *changes)
    geometry = study.geometry(Ring(radius=300, count=3, azimuth=20).stations())
    score, points, body = measure.score(geometry), study.image.points(), np.array(study.target)
    fine = study.replace(recording=study.recording.replace(dt=0.0001))
    records, gate = Traces.join(fine.records(geometry)), 0.002 * np.arange(-5, 6)
    samples = records.samples / (
        np.linalg.norm(records.samples.astype(float)) / 20**0.5 / score.snr
    )
    ends = records.positions("source"), records.positions("receiver")
    down, up = (points - end[:, None] for end in ends)
    lengths = np.linalg.norm(down, axis=2), np.linalg.norm(up, axis=2)
    cosines = -np.sum(down * up, axis=2) / np.maximum(lengths[0] * lengths[1], 1e-9)
    arrivals = sum(np.linalg.norm(body - end, axis=1) for end in ends) / 6000
    far, cell, entropies = np.linalg.norm(points - body, axis=1) > 60, 40 * 40 * 20 / 60**3, []
    for error in problem.images.cases.errors:
        times, sizes = sum(lengths) / 6000 - error * arrivals[:, None], 0
        for name in study.recording.components:
            rows = np.flatnonzero(records.components == name)
            reads = np.array(
                [np.interp(times[r, :, None] + gate, records.times, samples[r]) for r in rows]
            )
            reads *= np.sign(-up[rows, :, "xyz".index(name), None])
            powers = cosines[rows, :, None] ** np.arange(3)
            gram = np.einsum("tvi,tvj->vij", powers, powers) + np.diag([0, 1e-3, 1e-3]) * len(rows)
            stacks = np.linalg.solve(
                np.linalg.cholesky(gram), np.einsum("tvi,tvg->vig", powers, reads)
            )
            sizes += np.linalg.norm(stacks @ stacks.swapaxes(1, 2), axis=(1, 2)) + 14
        sizes = np.sqrt(sizes)
        odds = np.sum(cell * np.exp(0.4 * sizes[~far].max() * (sizes[far] - sizes[~far].max())))
        most = np.log(1 + cell * len(far))
        entropies.append(most * np.tanh(2.2 * np.log1p(odds ** (1 / 2.2)) / most))
    within(
        "The entropy of a body",
        score.entropy,
        0.0012,
        "%",
        of=problem.images.cases.shares @ entropies,
    )


@pytest.mark.parametrize("changes", [[], [BOX], ["image.mode=PS", 'recording.components=["x"]']])
def test_the_search_sees_what_the_full_score_does(small_study, changes):
    _, _, measure = prepared(small_study, *changes)
    for choice in [(1, 5, 10), (0, 6, 7)]:
        exact = measure.score(measure.pairing.geometry(choice))
        assert measure.estimate(measure.total(choice)) == pytest.approx(exact, rel=0.15)


def test_predicted_misses_rank_as_the_trials_do_and_lie_within_a_factor_of_two(small_study):
    study, problem, measure = prepared(small_study)
    rings = [study.geometry(Ring(radius=radius, count=3).stations()) for radius in (200, 500, 1200)]
    rates = [outcome.miss_rate for outcome in problem.try_out(rings, 60)]
    predicted = np.array([measure.score(ring).miss_rate for ring in rings])
    assert (np.diff([rates, predicted]) > 0.1).all()
    assert np.abs(np.log2(predicted / rates)).max() < 1


def test_trials_and_detection_feel_a_tilted_tool(small_study):
    """Lying across the well, it hears the body in the receivers that an upright one does not."""
    energies = []
    for changes in ([], [TILTED]):
        study, problem, measure = prepared(small_study, "model.scatterers.0.radius=1", *changes)
        geometry, given = study.geometry(), (study.source, study.instruments)
        simulated = study.replace(simulation={"engine": "scattering", "modes": ["PP"]}).records()
        tried = problem._records(np.array(study.target), geometry).samples.ravel()
        assert np.corrcoef(tried, Traces.join(simulated).samples.ravel())[0, 1] > 0.999
        detection = Detection(study.ambiguity(), study.recording, measure.pairing, *given)
        strength = detection.measure(np.empty((0, 3)), geometry.sources.positions)[0]
        energies.append((np.exp(strength[0]), np.linalg.norm(tried.astype(float))))
    detected, recorded = np.divide(*energies)
    assert detected == pytest.approx(recorded, rel=1e-3)
    assert abs(recorded - 1) > 0.1


def test_the_studys_own_noise_is_used(small_study):
    study = load_study(small_study, [OPTIMIZE, "noise.level=2e-14", "simulation.modes=['PP']"])
    best = recommend(study).best
    records = Traces.join(study.replace(noise=None).records(best.geometry))
    assert best.score.snr == pytest.approx(np.linalg.norm(records.samples / 2e-14), rel=0.03)


def test_the_fewest_shots_for_a_miss_rate(small_study):
    found = recommend(
        load_study(small_study, [OPTIMIZE, "optimize.shots=12", "optimize.goal={miss_rate=0.02}"])
    )
    count = len(found.best.chosen)
    assert found.best.score.miss_rate <= 0.02 < found.curve[min(found.curve)].optimized
    assert 4 < count < 12


def test_a_target_that_no_record_reaches_is_explained(small_study):
    with pytest.raises(InputError, match=r"first wave arrives at 0\.12\d* s; lengthen"):
        recommend(load_study(small_study, [OPTIMIZE, "recording.duration=0.1"]))


def test_a_gain_needs_more_than_chance():
    def outcome(missed):
        return Outcome(np.zeros(40), np.isin(np.arange(40), missed))

    assert outcome([]).is_safer_than(outcome(range(5)))
    assert not outcome([]).is_safer_than(outcome(range(4)))
    assert not outcome(range(5)).is_safer_than(outcome([]))


def test_least_entropy_loses_to_a_plain_layout_and_says_so(shotpoint, small_study):
    changes = OPTIMIZE, "optimize.objective=entropy", "optimize.trials.count=30"
    changes += "model.scatterers.0.material=pyrite", "optimize.candidates.radius=900"
    words = [f"--set={change}" for change in changes]
    lines = shotpoint("optimize", small_study, *words).stdout.splitlines()
    assert lines[0].startswith("Shoot the regular layout, in regular.csv: 3 shots in ")
    assert "the regular layout is safer" in lines[1]
    regular, optimized = (read_stations(f"small-optimize/{n}.csv") for n in ("regular", "shots"))
    assert np.linalg.norm(regular.positions) < np.linalg.norm(optimized.positions)
