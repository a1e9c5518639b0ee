"""What the rows of a table make, where the study does not say."""

import pytest

from simulator import InputError, ShotpointWarning
from surveys.layouts.zones import Boundary, Exclusion

pytestmark = pytest.mark.filterwarnings("error::simulator.ShotpointWarning")
PLACES = ["0,0", "400,0", "400,300", "0,300"]
WELLS = ["Smith 1", "Smith 2", "Jones 1", "Jones 2"]


@pytest.fixture
def table(tmp_path):
    def write(heading="", labels=(), places=PLACES):
        rows = [",".join(row) for row in zip(places, *[labels] * bool(heading), strict=True)]
        (tmp_path / "t.csv").write_text("\n".join(["x,y" + f",{heading}" * bool(heading), *rows]))
        return tmp_path / "t.csv"

    return write


def area(file, **keys):
    return sum(zone.shape.area for zone in Exclusion(file=file, **keys).zones(""))


@pytest.mark.parametrize(
    ("heading", "labels", "taken"),
    [
        ("Well Name", WELLS, "separate points"),
        ("Status", ["Active", "Active", "Plugged", "Active"], "separate points"),
        ("name", ["Smith", "Smith", "Smith", "Jones"], "separate points"),
        ("id", "1234", "separate points"),
        ("API", "5678", "the corners of a polygon"),
        ("", (), "the corners of a polygon"),
    ],
)
def test_a_guess_is_named(table, heading, labels, taken):
    with pytest.warns(ShotpointWarning, match=f"4 rows of .* taken as {taken}"):
        assert (area(table(heading, labels), buffer=50) == 0) == ("points" in taken)
    assert area(table(heading, labels), buffer=50, shape="points") == 0


def test_what_can_be_one_thing_only_needs_no_word(table):
    assert area(table("name", WELLS), buffer=50) == 0
    assert area(table()) == area(table("corner", ["SW", "SE", "NE", "NW"])) == 120_000
    assert area(table(places=[*PLACES, PLACES[0]]), buffer=50) == 120_000


def test_wells_without_a_buffer_do_not_pass_in_silence(table):
    with pytest.raises(InputError, match='buffer in metres, or shape = "polygon"'):
        area(table("name", WELLS))
    with pytest.warns(ShotpointWarning, match="corners of a polygon"):
        area(table("Well Name", WELLS))


def test_numbered_corners_make_the_shape_that_is_asked_for(table):
    corners = table("id", "1234")
    assert area(corners, shape="polygon", buffer=50) == 120_000
    assert Boundary(file=corners).zone().shape.area == 120_000
