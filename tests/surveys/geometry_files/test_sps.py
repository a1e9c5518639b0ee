import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import Geometry, InputError, Stations
from simulator.geometry import Relations, consecutive_runs
from surveys.attributes import Bins, measure_coverage
from surveys.geometry_files import SpsFiles, write_sps


def read(*paths):
    return SpsFiles(**dict(zip(("sources", "receivers", "relations"), paths, strict=True))).read()


@given(st.integers(0, 10**6), st.sampled_from([["1", "20.5"], ["NORTH", "=cmd"]]))
def test_any_geometry_round_trips(tmp_path, seed, names):
    random = np.random.default_rng(seed)

    def stations(count):
        positions = random.uniform([3e5, 9e6, -200], [4e5, 9.1e6, 2500], (count, 3))
        lines, numbers = np.sort(random.choice(names, count)), random.integers(1, 4, count).cumsum()
        return Stations.at(positions, lines=lines, numbers=numbers)

    spreads = [np.flatnonzero(random.random(20) < 0.8)[:: random.choice([1, -1])] for _ in range(4)]
    runs = [consecutive_runs(spread) for spread in spreads]
    relations = Relations(np.cumsum([0, *map(len, runs)]), np.vstack(runs))
    geometry = Geometry(stations(4), stations(20), relations)
    write_sps(tmp_path / "s", geometry, "Two\nlines")
    paths = [tmp_path / f"s.{letter}ps" for letter in "srx"]
    assert {len(line) for path in paths for line in path.read_text().splitlines()} == {80}
    for shot, again in zip(geometry, read(*paths), strict=True):
        assert again.source == pytest.approx(shot.source, abs=0.0501)
        assert again.receivers == pytest.approx(shot.receivers, abs=0.0501)


def revision_0(tmp_path, receivers=(1, 2, 3)):
    def point(letter, number):
        head = f"{letter}{'LINE A':<16}{number:8d}1G1   010.0{'':10}"
        return f"{head}{100.0 * number:9.1f}{50:10.1f}{30:6.1f}\n"

    texts = {
        "s": f"{'H201Factor to metre':<32}0.3048\n{point('S', 7)}",
        "r": "".join(point("R", number) for number in receivers),
        "x": f"X{1:6d}{1:4d}11{'LINE A':<16}{7:8d}1{1:4d}{3:4d}1{'LINE A':<16}{3:8d}{1:8d}1\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return [tmp_path / name for name in texts]


def test_revision_0_in_feet(tmp_path):
    (shot,) = read(*revision_0(tmp_path))
    assert shot.source / 0.3048 == pytest.approx([700, 50, -20])
    assert shot.receivers[:, 0] / 0.3048 == pytest.approx([300, 200, 100])


@pytest.mark.parametrize(
    ("receivers", "words"),
    [((1, 3), "line 1: .* need receiver 2 of line LINE A"), ((1, 2, 2, 3), "line 3: .* twice")],
)
def test_faults_name_their_line(tmp_path, receivers, words):
    with pytest.raises(InputError, match=words):
        read(*revision_0(tmp_path, receivers))


@pytest.mark.parametrize(
    ("pattern", "parts", "counts", "offsets"),
    [
        ("poland/Line_001.{}PS", "SRX", (251, 782, 70782), (12.50, 3525.17)),
        ("zipper/TestZipper1.{}", "SRX", (1600, 7896, 5760000), (17.68, 3921.61)),
        ("beaverlodge/l2{}all.txt", "srx", (140, 550, 6720), (46.77, 652.60)),
    ],
)
def test_public_sets(shared, pattern, parts, counts, offsets):
    geometry = read(*(shared / "data/geometry" / pattern.format(part) for part in parts))
    coverage = measure_coverage(geometry, Bins())
    assert (len(geometry), len(geometry.receivers), geometry.trace_count) == counts
    assert (coverage.offset_min, coverage.offset_max) == pytest.approx(offsets, abs=0.006)


def test_the_zipper_fold(shotpoint, shared):
    facts = shotpoint.json("design", shared / "studies/sps-zipper.toml")
    assert (facts["live_bins"], facts["fold_max"], facts["bins_at_fold_max"]) == (
        108480,
        120,
        11840,
    )


@pytest.mark.parametrize(
    ("receivers", "words"),
    [
        ("l2rmissing.txt", r"l2xall.txt .* line 6: .* receiver 104 of line 100"),
        ("l2rallNASTY.txt", r"NASTY.txt .* line 1: .* lines 2, 3, 4$"),
    ],
)
def test_faulty_public_sets(shared, receivers, words):
    folder = shared / "data/geometry/beaverlodge"
    with pytest.raises(InputError, match=words):
        read(folder / "l2sall.txt", folder / receivers, folder / "l2xall.txt")
