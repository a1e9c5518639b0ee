import numpy as np
import pytest

from inversion.refraction import Picks, Refraction, Tomography, tomography
from inversion.refraction.plots import plot_tomogram
from simulator import InputError, using_threads
from simulator.files import open_traces
from surveys import TraceInput


def pairs(sources, receivers):
    """Each of two sets of rows of [x, z] with each of the other, as [x, y, z]."""
    ends = np.repeat(sources, len(receivers), axis=0), np.tile(receivers, (len(sources), 1))
    return [np.insert(end, 1, 0, axis=1) for end in ends]


def in_gradient(sources, receivers, speed, gradient, noise):
    """Exact times along circular rays, in velocity + gradient . position."""
    squares = np.sum((sources - receivers) ** 2, axis=1)
    ends, size = (
        (speed + sources @ gradient) * (speed + receivers @ gradient),
        np.hypot(*gradient[::2]),
    )
    times = np.arccosh(1 + size**2 * squares / (2 * ends)) / size
    return Picks(sources, receivers, np.random.default_rng(0).normal(times, noise))


def test_a_tilted_gradient_under_hills_with_blunders():
    x = np.arange(0, 161.0, 8)
    stations = np.column_stack([x, -4 * np.sin(x / 30)])
    picks = in_gradient(*pairs(stations[::2], stations), 600, [1.5, 0, 25], 3e-4)
    picks.times[[30, 99, 150]] += 0.02
    found = Tomography().invert(picks)
    x, z = np.meshgrid(*found.velocity.axes.values(), indexing="ij")
    seen = (found.coverage.values > 0) & (z > found.ground[:, None]) & (z < 35)
    errors = np.abs(found.velocity.values / (600 + 1.5 * x + 25 * z) - 1)[seen]
    assert np.percentile(errors, 90) < 0.05
    assert found.outliers.sum() == 3
    assert 2e-4 < found.trimmed_rms < 4e-4


def test_no_ray_cuts_through_the_air_over_a_valley():
    x = np.arange(0, 101.0, 5)
    stations = np.column_stack([x, 25 - np.abs(x - 50) / 2])
    sources, receivers = pairs(stations[::4], stations)
    times = np.abs(sources - receivers)[:, 0] * np.hypot(1, 0.5) / 2000
    found = Tomography(error=2e-4).invert(Picks(sources, receivers, times))
    assert np.median(found.velocity.values[found.coverage.values > 0]) == pytest.approx(2000, 0.03)
    x, z = np.vstack(found.rays).T
    assert (z - (25 - np.abs(x - 50) / 2)).min() > -2.5


def cross_well():
    """A weak, slow body, whose delay is its integral along the straight ray."""
    z = np.arange(0, 101.0, 6.25)
    sources, receivers = pairs(np.column_stack([0 * z, z]), np.column_stack([0 * z + 50, z]))
    points = sources + np.linspace(0.005, 0.995, 100)[:, None, None] * (receivers - sources)
    slowness = 1 + 0.05 * np.exp(-np.sum((points - [20, 0, 60]) ** 2, axis=2) / 150)
    times = np.linalg.norm(receivers - sources, axis=1) * slowness.mean(axis=0) / 3000
    return Picks(sources, receivers, np.random.default_rng(0).normal(times, 1e-5))


def test_a_body_between_wells_on_any_number_of_threads():
    found = Tomography(error=1.5e-5).invert(cross_well())
    (x, z), values = found.velocity.axes.values(), found.velocity.values
    across, down = np.unravel_index(values.argmin(), values.shape)
    assert (x[across], z[down]) == pytest.approx((20, 60), abs=5)
    assert 3000 / values.min() - 1 == pytest.approx(0.05, abs=0.015)
    assert found.rms <= 1.5e-5 < found.history[-2]
    with using_threads(1):
        assert Tomography(error=1.5e-5).invert(cross_well()).times.tolist() == found.times.tolist()


def test_wells_above_sea_level_are_drawn_by_elevation():
    picks = cross_well()
    raised = Picks(picks.sources - [0, 0, 500], picks.receivers - [0, 0, 500], picks.times)
    figure = plot_tomogram(Tomography(error=1e-3, spacing=10).invert(raised))
    assert figure.axes[0].get_ylabel() == "Elevation (m)"


def test_what_cannot_make_a_section_is_refused():
    picks = cross_well()
    with pytest.raises(InputError, match="two shots or more; it has 17, from 1"):
        Tomography().invert(picks[picks.shots()[0]])
    with pytest.raises(InputError, match="enlarge the spacing"):
        Tomography(spacing=1e-4).invert(picks)
    with pytest.raises(InputError, match="too coarse for a section 100 m deep"):
        Tomography(spacing=40).invert(picks)
    picks.receivers[::2, 1] = 60
    with pytest.raises(InputError, match="too crooked for a 2-D section"):
        Tomography().invert(picks)


def test_nine_field_shots_against_their_published_picks(shared, within):
    published = Picks.read(shared / "data/picks/field_example_02.sgt")
    with open_traces(sorted((shared / "data/seg2").glob("refrapy02_*.dat"))) as file:
        found = Refraction().pick(file)
    times = dict(
        zip(zip(found.sources[:, 0], found.receivers[:, 0], strict=True), found.times, strict=True)
    )
    ours = [
        times[pair] for pair in zip(published.sources[:, 0], published.receivers[:, 0], strict=True)
    ]
    differences = 1e3 * np.abs(ours - published.times)
    within("Nine field shots' picks, median", np.median(differences), 1.5, "ms")
    within("Nine field shots' picks, 90 %", np.percentile(differences, 90), 6, "ms")
    within("Tomography of the published picks", 1e3 * Tomography().invert(published).rms, 1.2, "ms")


@pytest.mark.filterwarnings("ignore::simulator.ShotpointWarning")
def test_two_hammer_shots_against_their_published_picks(shared, within):
    folder = shared / "data/field"
    points, channels, times = np.loadtxt(folder / "picks.dat").T[:3]
    stations = [folder / "shots.geo", folder / "receivers.geo"]
    with TraceInput(sorted(folder.glob("Rec_*.seg2")), geometry=stations).open() as file:
        found = Refraction().pick(file)
    shots, receivers = (np.loadtxt(path)[:, 1] for path in stations)
    ends = shots[points.astype(int) - 1], receivers[channels.astype(int) - 1]
    published = dict(zip(zip(*ends, strict=True), times, strict=True))
    theirs = [
        published[pair] for pair in zip(found.sources[:, 0], found.receivers[:, 0], strict=True)
    ]
    differences = 1e3 * np.abs(found.times - theirs)
    assert len(differences) > 110
    within("Two hammer shots' picks, median", np.median(differences), 3, "ms")
    within("Two hammer shots' picks, 90 %", np.percentile(differences, 90), 6, "ms")


@pytest.mark.slow
@pytest.mark.parametrize("blur", tomography._BLURS)
def test_noisy_field_picks_are_fitted_as_closely_as_asked_from_either_start(
    shared, monkeypatch, blur
):
    monkeypatch.setattr(tomography, "_BLURS", (blur,))
    survey = Refraction(topography=shared / "data/picks/field_example_02_topography.txt")
    with open_traces(sorted((shared / "data/seg2").glob("refrapy02_*.dat"))) as file:
        picks = survey.select(survey.pick(file))
    assert Tomography(error=0.001).invert(picks).trimmed_rms < 0.001


def test_two_layers_on_a_line_at_an_azimuth_with_a_run_of_late_picks():
    stations = np.column_stack([np.arange(0, 97.0, 6), np.zeros(17)])
    sources, receivers = pairs(stations[::4], stations)
    offsets = np.abs(sources - receivers)[:, 0]
    times = np.minimum(offsets / 400, offsets / 2000 + 14 * np.sqrt(400.0**-2 - 2000.0**-2))
    times = np.random.default_rng(0).normal(times, 2e-4)
    times[14:17] += 0.015
    ends = [[5e5, 6e6, 0] + end[:, :1] * [0.6, 0.8, 0] for end in (sources, receivers)]
    found = Tomography(error=3e-4).invert(Picks(*ends, times))
    assert found.outliers.sum() == 3
    assert found.trimmed_rms <= 3e-4
    speeds = np.maximum.accumulate(np.median(found.velocity.values[20:-20], axis=0))
    assert np.interp(1200, speeds, found.velocity.axes["z"]) == pytest.approx(7, abs=2)
    np.testing.assert_allclose(
        found.velocity.line.to_map([96, 0, 0]), ends[1][-1], atol=1e-3, rtol=0
    )
