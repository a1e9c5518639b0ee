import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError
from simulator.files.table import LENGTH, Column, read_table, write_table

COLUMNS = {"x": Column(("x", "easting"), LENGTH), "y": Column(("y", "northing"), LENGTH)}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "x,y\n3.048,-30.48\n",
        "3.048 -30.48",
        "Lévé de 2024\r\n\r\nNorthing (m);Name;EASTING [m]\r\n-30,48;é;3,048\r\n;;\r\n",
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
