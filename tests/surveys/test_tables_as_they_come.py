"""Each kind of table, under other names, orders, units and formats: the same, or a message."""

import warnings
import zipfile
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inversion.processing import Nmo
from inversion.refraction.picks import Picks
from inversion.velocity import VelocityTable
from simulator import InputError, ShotpointWarning, Traces
from simulator.earth import Surface
from simulator.earth.deviation import WellPath
from simulator.errors import collecting_warnings
from surveys.geometry_files import read_stations

pytestmark = pytest.mark.filterwarnings("error::simulator.ShotpointWarning")

LENGTH = {" (m)": 1, "_m": 1, " [US ft]": 1200 / 3937, "_ft": 0.3048, " (km)": 1000}
TIME = {" (s)": 1, " (msec)": 1e-3, "_ms": 1e-3, " in milliseconds": 1e-3}
ANGLE = {"": 1, " (°)": 1, "[deg]": 1, " (rad)": 180 / np.pi}
SPEED = {"": 1, " (km/s)": 1000, " [ft/sec]": 0.3048, "_m_s": 1}
EAST = "x|Easting|UTM_X|X coord|East", LENGTH, [512300.5, 512325.25, 512350, 512320]
NORTH = "y|Northing|UTM_Y|Y coord|North", LENGTH, [6123400.5, 6123401, 6123402, 6123440]


ALONG_X = {
    f"{end}_{axis}": [0, 40 * (axis == "x"), 80 * (axis == "x")]
    for end in ("source", "receiver")
    for axis in "xy"
}


def well(path):
    found = WellPath.read(path)
    return found.offsets(found.depths)


def velocities(path):
    table = VelocityTable.read(path)
    return [table.cmp, table.time, table.velocity]


# For each kind, its reader and columns: their usual names, their units and their values.
KINDS = {
    "stations": (
        lambda path: read_stations(path).positions,
        [EAST, NORTH, ("elevation|RL|Ground elevation|Altitude", LENGTH, [110.5, 111, 112, 109])],
    ),
    "horizon": (
        lambda path: Surface(file=path).nodes,
        [EAST, NORTH, ("depth|TVDSS|Z|Subsea depth", LENGTH, [1500.5, 1505, 1510, 1490])],
    ),
    "well": (
        well,
        [
            ("md|Measured depth|MD RKB", LENGTH, [0, 500.5, 1000, 1200]),
            ("inclination|Incl|DEVI", ANGLE, [0, 20.5, 30, 35]),
            ("azimuth|Azim Grid|AZIM_GN|Azi", ANGLE, [0, 45, 45.5, 50]),
        ],
    ),
    "picks": (
        lambda path: np.column_stack(list(Picks.read(path).columns().values())),
        [
            ("source_x|SX|Shot position", LENGTH, [-2, -2, 50.5, 50.5]),
            ("receiver_x|GX|Geophone X", LENGTH, [4, 8, 4, 8.5]),
            ("time|First break|Traveltime", TIME, [0.0155, 0.025, 0.048, 0.046]),
            ("source_elevation|Shot RL", LENGTH, [10, 10, 12, 12]),
        ],
    ),
    "velocities": (
        velocities,
        [
            ("cmp|CDP|CDP no", {"": 1}, [20, 20, 60, 60]),
            ("time|TWT|Two-way time", TIME, [0.4, 0.8, 0.425, 0.85]),
            ("velocity|Vrms|Stacking velocity", SPEED, [1700.5, 2015, 1750, 2100]),
        ],
    ),
}


def plain_table(kind):
    return {names.split("|")[0]: values for names, _, values in KINDS[kind][1]}


def save(path, table, delimiter=",", encoding="utf-8"):
    mark = "," if delimiter == ";" else "."
    rows = (
        [f"{value:.15e}".replace(".", mark) for value in row]
        for row in zip(*table.values(), strict=True)
    )
    headings = [f'"{name}"' if delimiter == " " else name for name in table]
    path.write_text("".join(delimiter.join(row) + "\n" for row in [headings, *rows]), encoding)
    return path


def save_workbook(path, sheets):
    """The least that makes an .xlsx file."""
    schemas = "http://schemas.openxmlformats.org"
    relation = f"{schemas}/officeDocument/2006/relationships"

    def cell(value):
        text = isinstance(value, str)
        return f'<c t="str"><v>{escape(value)}</v></c>' if text else f"<c><v>{value}</v></c>"

    def relations(kind, targets):
        links = (
            f'<Relationship Id="r{n}" Type="{relation}/{kind}" Target="{target}"/>'
            for n, target in enumerate(targets)
        )
        return f"<Relationships>{''.join(links)}</Relationships>"

    names = "".join(f'<sheet name="{name}" r:id="r{n}"/>' for n, name in enumerate(sheets))
    parts = [f"worksheets/sheet{n}.xml" for n in range(len(sheets))]
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("_rels/.rels", relations("officeDocument", ["xl/workbook.xml"]))
        book.writestr("xl/_rels/workbook.xml.rels", relations("worksheet", parts))
        sheet_list = f'<workbook xmlns:r="{relation}"><sheets>{names}</sheets></workbook>'
        book.writestr("xl/workbook.xml", sheet_list)
        for part, rows in zip(parts, sheets.values(), strict=True):
            data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            book.writestr(f"xl/{part}", f"<worksheet><sheetData>{data}</sheetData></worksheet>")
    return path


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=60)
@given(data=st.data())
def test_usual_names_and_units_in_any_order_case_and_form_give_one_result(tmp_path, kind, data):
    def one_of(choices):
        return data.draw(st.sampled_from(list(choices)))

    read, columns = KINDS[kind]
    case, table = one_of([str, str.upper, str.lower, str.title]), {}
    for names, units, values in data.draw(st.permutations(columns)):
        unit = one_of(units)
        table[case(one_of(names.split("|")) + unit)] = np.divide(values, units[unit])
    path = save(
        tmp_path / "a.txt", table, one_of(",;\t| "), one_of(["utf-8-sig", "utf-16", "cp1252"])
    )
    expected = read(save(tmp_path / "b.csv", plain_table(kind)))
    np.testing.assert_allclose(read(path), expected, rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_a_column_under_an_unknown_name_is_named(tmp_path, kind, data):
    table = plain_table(kind)
    lost = data.draw(st.sampled_from(list(table)))
    new = data.draw(st.sampled_from(["Høyde", "Col 3", "Tiefe (m)", "Wert_2"]))
    order = data.draw(st.permutations(list(table)))
    path = save(tmp_path / "a.csv", {new if name == lost else name: table[name] for name in order})
    with warnings.catch_warnings(action="ignore"), collecting_warnings() as messages:
        try:
            KINDS[kind][0](path)
        except InputError as error:
            messages.append(str(error))
    assert any(repr(new) in message for message in messages), messages


@pytest.mark.parametrize("kind", ["horizon", "well", "picks", "velocities"])
@pytest.mark.parametrize("null", ["1e30", "-9999", "-999.25", "-32768", "NaN", "#N/A", ""])
def test_a_row_with_a_null_is_as_if_it_were_not_there(tmp_path, kind, null):
    read, path = KINDS[kind][0], save(tmp_path / "a.csv", plain_table(kind))
    expected, lines = read(path), path.read_text().splitlines()
    cells = lines[2].split(",")
    path.write_text("\n".join([*lines[:3], ",".join([*cells[:2], null, *cells[3:]]), *lines[3:]]))
    if kind == "well":
        path.write_text(
            path.read_text().replace(f"{cells[0]},{cells[1]},{null}\n", f"700,9,{null}\n")
        )
    with pytest.warns(ShotpointWarning, match="1 of 5 rows"):
        np.testing.assert_array_equal(read(path), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_a_workbook_is_read_from_the_sheet_that_has_the_table(tmp_path, kind):
    read, table = KINDS[kind][0], plain_table(kind)
    rows = [["Made in May"], list(table), *zip(*table.values(), strict=True)]
    book = save_workbook(tmp_path / "a.xlsx", {"Notes": [["Crew", 4]], "Data": rows})
    np.testing.assert_array_equal(read(book), read(save(tmp_path / "a.csv", table)))
    with pytest.raises(InputError, match="each of the sheets 'Plan', 'As built'"):
        read(save_workbook(book, {"Plan": rows, "As built": rows}))


@pytest.mark.parametrize(
    ("kind", "command"), [("velocities", ["velocity", "-o", "out"]), ("picks", ["info"])]
)
def test_commands_take_workbooks(shotpoint, kind, command):
    table = plain_table(kind)
    save_workbook(Path("a.xlsx"), {"Data": [list(table), *zip(*table.values(), strict=True)]})
    facts = shotpoint.json(*command, "a.xlsx")
    assert (facts.get("rows") or len(facts["picks"])) == 4


@pytest.mark.parametrize(
    ("places", "headers"),
    [
        ("Inline,Crossline\n10,20\n,\n10,60", {"inline": [10] * 3, "crossline": [20, 40, 60]}),
        ("Iline,CDP\n10,5\n,\n30,5", {"inline": [10, 20, 30], "crossline": [5] * 3}),
        ("CDP X,CDP Y\n0,0\n0,0\n80,0", ALONG_X),
    ],
)
def test_velocity_picks_are_placed_without_cmp_numbers(tmp_path, places, headers):
    picks = ["TWT,Vrms", "0.4,2000", "0.8,2000", "0.4,3000"]
    path = tmp_path / "v.csv"
    path.write_text("\n".join(map(",".join, zip(places.split("\n"), picks, strict=True))))
    VelocityTable.read(path).write(path)
    # The reflection of each trace lies at 0.5 s if its velocity is that of its place.
    times, arrivals = 0.002 * np.arange(400), np.hypot(0.5, 600 / np.c_[[2000, 2500, 3000]])
    known = {"cmp": [7, 8, 9], "offset": [600.0] * 3} | headers
    gather = Traces(np.exp(-(((times - arrivals) / 0.01) ** 2)), 0.002, 0, known)
    assert Nmo(picks=path)(gather).samples.argmax(axis=1).tolist() == [250] * 3
    bare = Traces(gather.samples, 0.002, 0, {name: known[name] for name in ("cmp", "offset")})
    with pytest.raises(InputError, match="which the traces lack"):
        Nmo(picks=path)(bare)


def test_picks_may_name_their_stations_by_number_and_zero_is_no_pick(shotpoint):
    Path("s.txt").write_text("point x y\n7 -2 0\n")
    Path("r.txt").write_text("point x y\n3 8 0\n2 4 0\n1 0 0\n")
    Path("p.dat").write_text("7 1 0.005\n7 2 0\n7 3 0.025\n")
    stations = ["--geometry", "s.txt", "--geometry", "r.txt"]
    with warnings.catch_warnings(action="always"):
        run = shotpoint("refraction", "p.dat", "-o", "p.csv", *stations)
    assert "1 of 3 times are zero" in run.stderr
    picks = Picks.read("p.csv")
    assert (picks.offsets.tolist(), picks.times.tolist()) == ([2, 10], [0.005, 0.025])
    assert "needs --geometry" in shotpoint.error("refraction", "p.dat", "-o", "p.csv")


@pytest.mark.parametrize(("title", "kind"), [("% 'z' 'Vp' 'GR'", "table"), ("Well 7", "numbers")])
def test_a_table_of_logs_is_not_a_grid(shotpoint, title, kind):
    logs = np.column_stack([np.arange(96), np.random.default_rng(0).random((96, 2))])
    np.savetxt("log.txt", logs, header=title, comments="")
    facts = shotpoint.json("info", "log.txt")
    assert (facts["kind"], facts["rows"]) == (kind, 96)
