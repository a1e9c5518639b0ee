"""The score of an area against a slow twin, the ray engine, and its own noisy migrations."""

import numpy as np
import pytest
import shapely
from scipy.ndimage import gaussian_filter1d

from simulator import Traces
from surveys.information.area.problem import AreaProblem
from surveys.workflows.sections.area import score_area

RING = 'survey.sources={layout="ring",center=[300,0],radius=450,count=4}'
SPREAD = 'survey.receivers={layout="line",start=[-400,-200],stop=[600,300],count=9}'


def exact_unexplained(study, problem):
    """Every sample of every trace, from pixels of an eighth of a wavelength, by straight rays."""
    velocity, density, depth, frequency = 2600.0, 2200.0, 900.0, 20.0
    length, step, times = 2 / 3 * velocity / frequency, 16.0, study.recording.times
    axis = np.arange(-62, 63) * step
    x, y = (values.ravel() for values in np.meshgrid(200 + axis, axis, indexing="ij"))
    pixels = np.column_stack([x, y, np.full(len(x), depth)])
    # Gaussians this close together give the covariance exp(-r^2 / 2 L^2) to 1e-4.
    bumps = np.exp(-(((axis[::4, None] - axis) / length) ** 2))
    bumps /= np.linalg.norm(bumps[:, 62])
    shape = shapely.Polygon(study.illumination.area[0].polygon)
    centers = shapely.points(pixels.reshape(125, 125, 3)[::4, ::4, :2].reshape(-1, 2))
    gaps = shapely.distance(shape, centers)
    near, around = gaps <= 2.5 * length, (gaps > 2.5 * length) & (gaps < 10 * length)
    noise = study.illumination.variation / (density * velocity * 2 * depth) / study.illumination.snr
    normal = 0
    for shot in study.geometry():
        for receiver in shot.receivers:
            down, up = (np.linalg.norm(pixels - end, axis=1) for end in (shot.source, receiver))
            cosines = depth / down, (depth - receiver[2]) / up
            sizes = (
                np.sqrt(cosines[0] * cosines[1])
                * -cosines[1]
                / (2 * np.pi * density * velocity**2 * down * up)
            )
            arrivals = (down + up) / velocity
            lags = times[(times > arrivals.min() - 0.08) & (times < arrivals.min() + 0.5), None]
            phases = np.pi * frequency * (lags - arrivals)
            slopes = 2 * np.pi * frequency * phases * (2 * phases**2 - 3) * np.exp(-(phases**2))
            rows = bumps @ (slopes * sizes * step**2).reshape(-1, 125, 125) @ bumps.T
            rows = rows.reshape(len(lags), -1) * study.illumination.variation / noise
            # The surroundings' power is spread to twice the pulse's width in time.
            outside = np.sum(rows[:, around] ** 2, axis=1)
            outside = gaussian_filter1d(outside, np.sqrt(3) * 0.0115 / 0.004, mode="constant")
            clutter = outside + 0.04 * np.sum(rows[:, near] ** 2, axis=1)
            rows = rows[:, near] / np.sqrt(1 + problem.image._fold * clutter)[:, None]
            normal = normal + rows.T @ rows
    inside = np.kron(bumps, bumps)[near][:, shapely.contains_xy(shape, x, y)]
    covariance = np.linalg.inv(np.eye(near.sum()) + normal)
    return np.sum(inside * (covariance @ inside)) / np.sum(inside**2)


@pytest.mark.parametrize(
    "changes",
    [
        ["illumination.snr=0.4"],
        ["illumination.snr=1.0", "survey.receivers.inclination=25"],
        ["illumination.snr=0.7", SPREAD, "survey.max_offset=700", "recording.duration=0.8"],
    ],
)
def test_the_score_matches_a_slow_twin(within, plume, changes):
    corners = "[[96,-104],[304,-104],[304,104],[96,104]]"  # between the twin's pixels
    fixed = f"illumination.area.polygon={corners}", "optimize.trials.velocity_error=0"
    study = plume(RING, *fixed, *changes)
    problem = AreaProblem(study, study.geometry())
    score = problem.score(study.geometry()).unexplained
    within("The score of an area", score, 0.02, "%", of=exact_unexplained(study, problem))


FLUID = (
    "model.layers=[{thickness=300,vp=1900,density=2000%s},{thickness=600,vp=2600,density=2200%s},"
)
FLUID += "{vp=2600,density=2431.579}]"


@pytest.mark.parametrize(
    "changes",
    [
        [FLUID % ("", ""), 'recording.components=["x","z","p"]'],
        [FLUID % (",dip=8", ",dip=12,dip_azimuth=30")],
        [
            FLUID % ("", ""),
            'source={type="force",direction=[1,0,1],wavelet={type="ricker",frequency=20}}',
            'instruments=[{type="orientation",inclination=65,azimuth=90,roll=0}]',
        ],
        [FLUID % ("", ""), 'recording.components=["strain_rate"]', "recording.gauge_length=20"],
        [FLUID % ("", ""), 'instruments=[{type="receiver-group",count=4,spacing=12,azimuth=90}]'],
    ],
)
def test_an_even_reflector_gives_the_ray_engines_primary(within, plume, changes):
    """A step in density alone reflects 0.05 at every angle."""
    stations = 'survey={sources={layout="points",points=[[450,50]]},'
    stations += 'receivers={layout="points",points=[[0,0,320],[50,-40,500]]}}'
    rays = 'simulation={engine="ray",events=["primaries"]}'
    study = plume(
        *changes, stations, rays, "illumination.interface=2", "optimize.trials.velocity_error=0"
    )
    geometry = study.geometry()
    problem = AreaProblem(study, geometry)
    check, image = problem.check(2), problem.image
    check._reflectors[:] = check._fading[:, None] * image.patches.step**2
    shot, table = geometry.shot(0), image.table
    whole = np.zeros(2, int), np.full(2, table.samples)
    ours = np.array([*check.records(shot.source[None], shot.receivers, 0.0, *whole)])[..., 0]
    stride = round(table.step / study.recording.dt)
    ours = (ours * image.levels * 0.05 / np.sqrt(stride)).swapaxes(0, 1).reshape(-1, table.samples)
    theirs = Traces.join(study.records()).samples[:, ::stride]
    for mine, other in zip(ours, theirs, strict=True):
        near = np.abs(np.arange(len(other)) - np.argmax(np.abs(other))) * table.step < 0.04
        # The integral keeps a term of order 1 / kr, in quadrature, that ray theory drops.
        within(
            "An even reflector",
            mine[near] @ other[near] / (other[near] @ other[near]),
            0.025,
            "%",
            of=1,
        )
        assert np.corrcoef(mine[near], other[near])[0, 1] > 0.99


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [SPREAD],
        ['illumination.modes=["PS"]', 'recording.components=["x","y"]', "recording.duration=2"],
    ],
)
def test_noisy_migrations_leave_what_the_score_expects(plume, changes):
    study = plume(RING, "illumination.snr=0.5", "optimize.trials.count=200", *changes)
    score, check = AreaProblem(study, study.geometry()).judge({"": study.geometry()})[""]
    assert check.unexplained == pytest.approx(score.unexplained, rel=0.12)
    assert check.unexplained < check.plain_errors.mean()


def unexplained(study):
    return AreaProblem(study, study.geometry()).score(study.geometry()).unexplained


@pytest.mark.parametrize(
    "worse",
    [
        "illumination.snr=0.5",
        "survey.max_offset=600",
        "recording.duration=0.6",
        "optimize.trials.velocity_error=0.05",
        "illumination.max_angle=20",
        'instruments=[{type="orientation",inclination=90,azimuth=0,roll=0}]',
    ],
)
def test_what_spoils_the_records_spoils_the_score(plume, worse):
    assert unexplained(plume(RING, worse)) > 1.05 * unexplained(plume(RING))


def test_a_noise_level_is_absolute(plume):
    """The echo of 0.05 from 900 m is 0.05 / (density v 1800 m), for a wavelet of 1 Pa m."""
    level = 0.05 / (2200 * 2600 * 1800) / 2
    study = plume(RING, f"noise.level={level}")
    assert AreaProblem(study, study.geometry()).snr == pytest.approx(2, rel=0.01)
    assert unexplained(study) == pytest.approx(unexplained(plume(RING, "illumination.snr=2")), 0.01)
    lossy = plume(RING, f"noise.level={level}", "model.layers.0.qp=30")
    absorbed = np.exp(-np.pi * 20 * 1800 / 2600 / 30)
    assert AreaProblem(lossy, lossy.geometry()).snr == pytest.approx(2 * absorbed, rel=0.01)


def test_weights_move_the_score_towards_their_part(plume, tmp_path):
    near, far = "[[100,-100],[300,-100],[300,100],[100,100]]", "[[-700,0],[-500,0],[-500,200]]"

    def both(weight):
        return f"illumination.area=[{{polygon={near},weight={weight}}},{{polygon={far}}}]"

    scores = [unexplained(plume(RING, both(weight))) for weight in (1e-6, 1, 1e6)]
    assert scores[0] > scores[1] > scores[2]
    assert scores[2] == pytest.approx(unexplained(plume(RING)), rel=0.05)
    (tmp_path / "w.csv").write_text("x,y,weight\n-600,0,0\n200,0,5\n")
    weighted = plume(RING, both(1), "illumination.area.1.weight_file=w.csv")
    assert unexplained(weighted) == pytest.approx(scores[2], rel=0.01)


def test_far_coordinates_change_nothing(plume):
    east, north = 512_000, 6_700_000
    corners = [[east + x, north + y] for x, y in [(100, -100), (300, -100), (300, 100), (100, 100)]]
    moved = plume(
        RING,
        f"survey.sources.center=[{east + 300},{north}]",
        f"survey.receivers.collar=[{east},{north},0]",
        f"illumination.area.polygon={corners}",
    )
    assert unexplained(moved) == pytest.approx(unexplained(plume(RING)), rel=1e-3)


@pytest.mark.parametrize(
    "engine", ['{engine="reflectivity",dimensions=2,free_surface=false}', '{engine="convolution"}']
)
def test_the_noise_is_set_against_the_echo_that_the_engine_records(plume, engine):
    ends = (
        f'survey.{end}={{layout="points",points=[[{x},0,0]]}}'
        for end, x in (("sources", 180), ("receivers", 220))
    )
    study = plume(*ends, f"simulation={engine}", "model.layers.1.density=2600", "noise.level=1e-9")
    (trace,) = Traces.join(study.replace(noise=None).records()).samples
    reflection = (2500 * 2600 - 2600 * 2200) / (2500 * 2600 + 2600 * 2200)
    echo = np.abs(trace[study.recording.times > 0.5]).max() * 0.05 / reflection
    assert AreaProblem(study, study.geometry()).snr == pytest.approx(echo / 1e-9, rel=0.15)


def test_where_wrong_velocities_beat_the_formula_the_answer_says_so(plume):
    fibre = RING, 'recording.components=["strain_rate"]', "recording.gauge_length=10"
    right, wrong = (
        score_area(study, study.geometry())
        for error in (0, 0.03)
        for study in [plume(*fibre, "illumination.snr=3", f"illumination.velocity_error={error}")]
    )
    assert right.check.unexplained == pytest.approx(right.score.unexplained, rel=0.2)
    assert not right.caveat()
    assert "a wrong velocity" in wrong.caveat()[0]
