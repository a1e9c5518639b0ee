from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import InputError, ShotpointWarning
from simulator.files.table import LENGTH, Column, read_table, write_table
from simulator.files.text import read_text

COLUMNS = {"x": Column(("x", "easting"), LENGTH), "y": Column(("y", "northing"), LENGTH)}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "x,y\n3.048,-30.48\n",
        "3.048 -30.48",
        "# y x\n-30.48 3.048\n",
        "# a note on x and y\nx (ft) y (ft)\n# the first\n10 -100\n",
        "x,y\n(ft),m\n10,-30.48\n",
        "x,y\n10 ft,-30.48m\n",
        'x,y\n"3,048","-30,48"\n',
        "Lévé de 2024\r\n\r\nNorthing (m);Name;EASTING [m]\r\n-30,48;é;3,048\r\n;;\r\n",
        'x,y,"note\n(free)"\n3.048,-30.48,"gate\nlocked"\n',
        'Report on x and y\n=====\nx,y\n---\n3.048,-30.48\n,\n"Made by\ncrew 4",\nRows: 1\n',
        "3.048,-30.48,\n",
        "% 'x' 'y'\n3.048 -30.48\n",
        "Easting in metres   UTM northing\n3.048  -30.48\nPage 1 of 1\n",
        '"x_ft"\t"y ( ft )"\n10\t-100\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    table = read_table(tmp_path / "t.csv", COLUMNS, unnamed=("x", "y"))
    assert [*table["x"], *table["y"]] == pytest.approx([3.048, -30.48])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n1,2\n3,four\n", "line 3: y should be a number, not 'four'"),
        ("x,y\n1,5,2,5\n", "line 2: 4 values for 2 columns"),
        ("x,y\n1,nan\n", "not 'nan'"),
        ("x (furlongs),y\n1,2\n", "unknown unit"),
        ("x,y\n#DIV/0!,1\n2,3\n", "line 2: x should be a number, not '#DIV/0!'"),
        ("x\ty\n1,500\t2\n", "line 2: '1,500' could mean 1.500 or 1500"),
        ("x;y\n1.5;2,5\n", "other cells have '.' for a decimal mark"),
        ("x y z\n1 2 3\n4 5\n", "line 3: 2 values for 3 columns"),
        ("x (m),y\nft,ft\n1,2\n", "x is in ft, but above in m"),
        ("x,y\n1,2\n3O,4\n", "line 3: x should be a number"),
        ("x,y\n1,2\n3,-9999\n", "'-9999', which stands for no value"),
        ("Null value: 7\nx,y\n1,7\n", "'7', which stands for no value"),
        ("x,Nord\n1,2\n", "line 1 has no y, and its other columns are 'Nord'"),
        ("a,b\n1,2\n", "names x, y"),
        ("x,y,easting\n1,2,3\n", "both give x"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_table(tmp_path / "t.csv", COLUMNS)


@given(st.lists(st.tuples(st.floats(-1e7, 1e7), st.floats(-1e7, 1e7)), min_size=1, max_size=5))
def test_numbers_round_trip(tmp_path, rows):
    x, y = np.array(rows).T
    write_table(tmp_path / "t.csv", {"x": x, "y": y})
    table = read_table(tmp_path / "t.csv", COLUMNS)
    assert np.allclose([table["x"], table["y"]], [x, y], rtol=0, atol=1e-5)


def test_text_is_not_written_as_a_formula(tmp_path):
    write_table(tmp_path / "t.csv", {"line": ["=1+1", "-7"], "x": [-1.0, 2.0]})
    assert (tmp_path / "t.csv").read_text().split() == ["line,x", "'=1+1,-1", "-7,2"]
    columns = {"line": Column(("line",), text=True)}
    assert read_table(tmp_path / "t.csv", columns)["line"].tolist() == ["=1+1", "-7"]


@pytest.mark.parametrize(
    "row", ["1.500;\N{MINUS SIGN}2,5", "1,500;-2.5", "1\N{NO-BREAK SPACE}500;-2,5", "1.5D3;-2.5"]
)
def test_the_other_cells_say_what_a_mark_means(tmp_path, row):
    (tmp_path / "t.csv").write_text(f"x;y\n{row}\n", "utf-8")
    table = read_table(tmp_path / "t.csv", COLUMNS)
    assert (table["x"][0], table["y"][0]) == (1500, -2.5)


def test_ditto_marks_swallow_no_rows_and_a_null_among_its_like_is_data(tmp_path):
    (tmp_path / "t.csv").write_text('x,y,note\n-998,2,"\n-999,4,"\nx,y,note\n-1000,6,ok\n')
    assert read_table(tmp_path / "t.csv", COLUMNS)["x"].tolist() == [-998, -999, -1000]


def test_labels_are_read_with_the_marks_of_their_table(tmp_path):
    (tmp_path / "t.csv").write_text("point;x;y\n1.001;2,5;1.200,5\n")
    columns = COLUMNS | {"point": Column(("point",), text=True)}
    assert read_table(tmp_path / "t.csv", columns)["point"].tolist() == ["1001"]


def test_a_row_of_totals_is_not_a_station(tmp_path):
    (tmp_path / "t.csv").write_text("name,x,y\na,1,2\nb,3,4\nTotal,4,6\n")
    with pytest.warns(ShotpointWarning, match="line 4: a row of totals"):
        assert read_table(tmp_path / "t.csv", COLUMNS)["x"].tolist() == [1, 3]


@pytest.mark.filterwarnings("ignore::simulator.ShotpointWarning")
@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Côte 1\nCôte 2", "cp1252"), ("Профиль номер один", "cp1251"), ("Malmö", "utf-16-be")],
)
def test_code_pages(tmp_path, text, encoding):
    (tmp_path / "t").write_bytes(f"line\n{text}".encode(encoding))
    assert read_text(tmp_path / "t") == f"line\n{text}"


@pytest.mark.filterwarnings("ignore::simulator.ShotpointWarning")
@settings(max_examples=300)
@given(st.text('xy019.,;-e \t\n"#(m)', max_size=30), st.binary(max_size=4))
def test_any_text_gives_finite_columns_or_a_message(tmp_path, text, stray):
    (tmp_path / "t.csv").write_bytes(b"x;y\n" * (len(text) % 2) + text.encode() + stray)
    with suppress(InputError):
        table = read_table(tmp_path / "t.csv", COLUMNS, unnamed=("x", "y"))
        assert np.isfinite([table["x"], table["y"]]).all()
