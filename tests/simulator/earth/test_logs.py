import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError, ShotpointWarning
from simulator.earth import LayeredModel, WellLog, read_log
from surveys import Study

DEPTH = 100 + 0.5 * np.arange(201)
HARD = np.arange(201) % 2 == 1
VP, VS = np.where(HARD, 4000.0, 2500.0), np.where(HARD, 2300.0, 1000.0)
DENSITY = np.where(HARD, 2600.0, 2200.0)
TABLE = np.c_[DEPTH, 304800 / VP, 304800 / VS, DENSITY / 1000]


def las(table=TABLE, units=("m", "us/ft", "us/ft", "g/cm3"), wrap=False, between=" ", point="."):
    curves = zip(("DEPT", "DT", "DTS", "RHOB"), units, strict=False)
    rows = [between.join(f"{v:.6f}".replace(".", point) for v in row) for row in table]
    return "\n".join(
        [
            f"~Version\nVERS. 2.0 :\nWRAP. {'YES' if wrap else 'NO'} :",
            f"~Well\nNULL. -999{point}25 :\nWELL. Bär 1 :\n~Curve",
            *(f"{name}.{unit} : " for name, unit in curves),
            "~A",
            *(row.replace(" ", "\n", 2) if wrap else row for row in rows),
        ]
    )


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (path := tmp_path / "well.las").write_text(text, encoding, newline="\r\n")
        return path

    return write


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (las(), "utf-8-sig"),
        (las(TABLE[::-1], wrap=True), "cp1252"),
        (las(between=";", point=","), "utf-16"),
        (las(point=",").lower(), "utf-8"),
        (las(between=","), "utf-8"),
        (las(TABLE / [0.3048, 0.3048, 0.3048, 1e-3], ("F", "US/M", "µs/m", "K/M3")), "utf-8"),
        (las(np.c_[DEPTH, VP / 1000, VS, DENSITY], ("m", "km/s", "m/s", "")), "utf-8"),
    ],
    ids=range(7),
)
def test_every_dialect_gives_the_same_log(file, text, encoding):
    log = read_log(file(text, encoding))
    assert np.c_[log.depth, log.vp, log.vs, log.density] == pytest.approx(
        np.c_[DEPTH, VP, VS, DENSITY]
    )


@pytest.mark.parametrize("null", [-9999, -999, 0, 999.25, 1e30])
def test_undeclared_nulls_become_gaps(file, null):
    table = TABLE.copy()
    table[[0, 1], 1], table[51, 1:] = -999.25, null
    with pytest.warns(ShotpointWarning, match="cannot be real"):
        log = read_log(file(las(table)))
    assert log.depth[0] == 101
    assert (log.vp[49], log.vs[49], log.density[49]) == pytest.approx((2500, 1000, 2200))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (las(units=("m", "", "", "g/cm3")), "give sonic_unit"),
        (las(TABLE * [1, 0.8, 1, 1], ("m", "us/m", "us/m", "g/cm3")), "unit seems wrong"),
        (las(units=("s", "us/ft", "us/ft", "g/cm3")), "should be depth"),
        (las(np.r_[TABLE, TABLE[50:60]]), "turns back at 200"),
        (las().replace("150.000000 ", ""), "line 113: this depth has 3 values for 4"),
        (las(wrap=True).replace("150.000000\n", ""), "values for 4 curves"),
        (las(wrap=True)[:-20], "cut short"),
        (las().replace("DT.", "GR."), "give vp_curve, from"),
        ("depth,dt\n1,2", "not a LAS"),
    ],
    ids=range(9),
)
def test_a_doubtful_log_is_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        read_log(file(text))


@pytest.mark.filterwarnings("ignore::simulator.ShotpointWarning")
@given(st.integers(0, 300), st.text("~.:,-; \nA9e#", max_size=5), st.integers(0, 9), st.booleans())
def test_a_damaged_log_is_refused_or_gives_possible_rock(file, place, junk, lost, wrap):
    text = las(wrap=wrap)
    with contextlib.suppress(InputError):
        log = read_log(file(text[:place] + junk + text[place + lost :]))
        assert np.all(np.diff(log.depth) > 0)
        assert np.all((log.vp > 200) & (log.vs < log.vp) & (log.density > 0))


def test_backus_gives_the_speeds_of_a_long_wave_in_the_beds():
    """Against the mean of the beds' propagator equations, at several slownesses."""
    block = WellLog(DEPTH, VP, VS, DENSITY).backus(np.array([100.0, 200.0]))
    vp, vs, epsilon, delta = (getattr(block, name)[0] for name in ("vp", "vs", "epsilon", "delta"))
    for p in (0.0, 1e-4, 2e-4):
        system = 0
        for alpha, beta, rho in zip(VP[:2], VS[:2], DENSITY[:2], strict=True):
            m, mu = rho * alpha**2, rho * beta**2
            g = p * (1 - 2 * mu / m)
            top = [[0, -p, 1 / mu, 0], [-g, 0, 0, 1 / m]]
            rest = [[rho - 4 * mu * (1 - mu / m) * p**2, 0, 0, -g], [0, rho, -p, 0]]
            system = system + np.array(top + rest) / 2
        c13_c44 = (vp**2 - vs**2) * (vp**2 * (1 + 2 * delta) - vs**2)
        for q in np.abs(np.linalg.eigvals(system)):
            across = vp**2 * (1 + 2 * epsilon) * p**2 + vs**2 * q**2 - 1
            along = vs**2 * p**2 + vp**2 * q**2 - 1
            assert across * along == pytest.approx(c13_c44 * (p * q) ** 2, abs=1e-8)


def test_layers_follow_the_log_below_an_overburden(file):
    log = {"file": file(las()), "tops": [120, 160], "overburden": "water", "datum": 10}
    model = LayeredModel(log=log)
    assert model.interface_depths() == pytest.approx([90, 120, 160])
    assert [layer.density for layer in model.layers] == pytest.approx([1000, 2400, 2400, 2400])
    assert model.replace(pivot=(1, 1)).layers == model.layers


def test_a_field_log_keeps_its_vertical_time(shared):
    model = LayeredModel(log={"file": shared / "data/wells/P-135_out.LAS", "thickness": 2})
    log = model.log.curves
    assert log.depth[[0, -1]] == pytest.approx([259.23, 938.94], abs=0.01)
    blocked = model.background(np.outer(log.depth, [0, 0, 1]))
    assert np.sum(1 / blocked.vp) == pytest.approx(np.sum(1 / log.vp), rel=2e-3)


@pytest.mark.parametrize("text", ["12:00:01", "2021-05-04", '"sand, fine"', "fine sand"])
def test_a_curve_of_text_is_ignored_unless_it_is_used(file, text):
    header, rows = las().split("~A\n")
    path = file(f"{header}NOTE. :\n~A\n" + "".join(f"{row} {text}\n" for row in rows.split("\n")))
    assert read_log(path).vp == pytest.approx(VP)
    with pytest.raises(InputError, match="line 14: should hold only numbers"):
        read_log(path, density_curve="note")


def test_a_deviation_survey_turns_measured_depths_into_vertical_ones(file, tmp_path):
    """A hole that builds evenly to the horizontal is a quarter circle."""
    (survey := tmp_path / "dev.csv").write_text("MD,Inc,Azi\n0,0,0\n180,90,0\n190,90,0\n")
    log, radius = read_log(file(las()), deviation=survey, datum=5), 360 / np.pi
    assert log.depth == pytest.approx(radius * np.sin(DEPTH[DEPTH <= 180] / radius) - 5)
    assert log.vp == pytest.approx(VP[DEPTH <= 180], rel=1e-5)
    with pytest.raises(InputError, match="vertical depth already"):
        read_log(file(las().replace("DEPT", "TVD")), deviation=survey)


def test_a_log_beside_a_deviated_well_is_not_taken_as_vertical_in_silence(file, tmp_path):
    (survey := tmp_path / "dev.csv").write_text("MD,Inc,Azi\n0,60,0\n300,60,0\n")
    well = {"layout": "well", "first": 50, "last": 150, "spacing": 50, "deviation": survey}
    stations = {"receivers": well, "sources": {"layout": "points", "points": [[0, 0]]}}
    with pytest.warns(ShotpointWarning, match="up to 100 m too deep"):
        Study(model={"log": {"file": file(las())}}, survey=stations).plan()
    with warnings.catch_warnings(action="error"):
        Study(model={"log": {"file": file(las()), "deviation": survey}}, survey=stations).plan()
