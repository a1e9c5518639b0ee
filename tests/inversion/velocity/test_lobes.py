from inversion.velocity.events import VelocityPick
from inversion.velocity.picker import without_multiples


def test_the_tail_of_a_ghosted_multiple_goes_with_it_and_a_faster_primary_stays():
    seabed, multiple = VelocityPick(0.08, 1494, 0.97, 0.13), VelocityPick(0.16, 1496, 0.9, 0.084)
    tail, primary = VelocityPick(0.172, 1464, 0.96, 0.047), VelocityPick(0.174, 1700, 0.9, 0.03)
    assert without_multiples([seabed, multiple, tail, primary], 0.0122) == [seabed, primary]
