"""Random earths obey their recipes, and their labels are true."""

import pickle
from typing import get_args

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

from simulator import InputError, using_threads
from simulator.earth import RandomModel
from simulator.earth.geology import model as building
from simulator.earth.geology.beds import von_karman
from simulator.earth.geology.recipe import Family
from simulator.earth.materials import gardner_density
from simulator.errors import ShotpointWarning

FAMILIES = get_args(Family)
families, seeds = st.sampled_from(FAMILIES), st.integers(0, 2**48)
shapes = st.sampled_from([{"x": 70, "z": 70}, {"x": 120, "z": 40}, {"x": 24, "y": 20, "z": 36}])


def earth(family, seed=0, shape=None, spacing=10.0, **keys):
    recipe = {
        "family": family,
        "seed": seed,
        "shape": shape or {"x": 70, "z": 70},
        "spacing": spacing,
    }
    return RandomModel(random=recipe | keys)


def jumps(values, axis=2):
    return np.abs(np.diff(np.log(values), axis=axis))


def beside(mask, nodes=1):
    return scipy.ndimage.maximum_filter(mask, 2 * nodes + 1)


@given(families, seeds, shapes, st.sampled_from([0.5, 10.0, {"x": 25.0, "z": 5.0}]))
def test_every_earth_is_possible_rock_that_compacts(family, seed, shape, spacing):
    model = earth(family, seed, shape, spacing)
    nodes, labels = model.nodes, model.labels
    assert 200 < nodes.vp.min() < nodes.vp.max() < 6500
    assert np.all((nodes.vs > 0.08 * nodes.vp) & (nodes.vs < 0.63 * nodes.vp))
    assert nodes.vp[..., -8:].mean() > 1.1 * nodes.vp[..., :8].mean()
    away = ~beside(labels.body == 1, 2)
    assert np.mean(nodes.density[away] == gardner_density(nodes.vp)[away]) > 0.995
    assert np.array_equal(np.unique(labels.layer), np.arange(labels.layer.max() + 1))
    assert np.array_equal(np.floor(labels.age), labels.layer)


@given(st.sampled_from(["flat", "folded", "faulted"]), seeds, shapes)
def test_velocity_jumps_where_the_layer_changes_and_nowhere_else(family, seed, shape):
    model = earth(family, seed, shape, blend=False, unconformity=0, contrast=0.08)
    steps, change = np.diff(np.log(model.nodes.vp)), np.abs(np.diff(model.labels.layer))
    compaction = 0.75 / shape["z"]  # the most from one node to the next
    assert np.all((steps[change == 0] >= 0) & (steps[change == 0] < compaction))
    assert np.all(np.abs(steps[change == 1]) > 0.04 - compaction)


@given(seeds, shapes)
def test_beds_are_offset_at_the_fault_mask_and_nowhere_else(seed, shape):
    keys = {
        "unconformity": 0,
        "layers": shape["z"] // 2,
        "throw": [40, 60],
        "fold_height": 0,
        "dip": 0,
    }
    labels = earth("faulted", seed, shape, **keys).labels
    # Beds are two nodes thick here, so a step in age is half the offset in nodes.
    offsets = [2 * np.abs(np.diff(labels.age, axis=axis)) for axis in (0, 1)]
    on_fault, offset = labels.fault > 0, np.zeros(labels.age.shape)
    for axis, steps in enumerate(offsets):
        marked = np.delete(on_fault, 0, axis) | np.delete(on_fault, -1, axis)
        assert np.all(marked[steps > 1.5])
        offset = np.maximum(offset, np.insert(steps, 0, 0, axis))
    assert on_fault.any()
    for number in range(1, labels.fault.max() + 1):
        own = labels.fault == number
        alone = own & ~beside(on_fault & ~own, 4)  # where faults cross, their throws can cancel
        assert np.all(beside(offset)[alone] > 0.4)


@pytest.mark.parametrize("reverse", [0, 1])
def test_a_fault_has_the_throw_dip_and_sense_asked_for(reverse):
    keys = {
        "faults": 1,
        "throw": 60,
        "fault_dip": 60,
        "unconformity": 0,
        "fold_height": 0,
        "dip": 0,
        "layers": 50,
    }
    labels = earth("faulted", 3, {"x": 160, "z": 100}, 5.0, reverse=reverse, **keys).labels
    x, z = np.nonzero(labels.fault[:, 0, 30:50])
    slope = np.polyfit(z, x, 1)[0]
    assert np.degrees(np.arctan2(1, abs(slope))) == pytest.approx(60, abs=4)
    at, down_dip = int(np.argmax(labels.fault[:, 0, 50])), int(np.sign(slope))
    hanging, foot = (labels.age[at + side * 2 * down_dip, 0, 50] for side in (1, -1))
    assert 10.0 * (foot - hanging) == pytest.approx(-60 if reverse else 60, rel=0.15)


@given(seeds, shapes)
def test_the_salt_mask_holds_the_salt(seed, shape):
    model = earth("salt", seed, shape, salt_vp=4500, salt_top=100, blend=False)
    salt = model.labels.body == 1
    assert np.array_equal(salt, model.nodes.vp == 4500)
    assert model.nodes.density[salt] == pytest.approx(2160)
    assert 10 <= np.nonzero(salt)[2].min() <= 12


@given(seeds, shapes)
def test_channels_stand_out_from_their_beds(seed, shape):
    cut = earth("channels", seed, shape, blend=False, unconformity=0)
    whole = cut.replace(random=cut.random.replace(channels=0))
    mask, change = cut.labels.body == 2, np.abs(np.log(cut.nodes.vp / whole.nodes.vp))
    assert not change[~mask].any()
    assert np.median(change[mask]) > 0.06


@given(seeds)
def test_the_water_table_shows_in_vp_and_not_in_vs(seed):
    model = earth("near-surface", seed, spacing=0.5, water_table=3, boulders=0, blend=False)
    top = np.diff((model.labels.body == 4).astype(int)) == 1
    assert set(np.nonzero(top)[2]) == {5}
    assert jumps(model.nodes.vp)[top].min() > 0.5 > jumps(model.nodes.vs)[top].max()


@given(families, seeds)
def test_velocities_keep_their_limits(family, seed):
    vp = earth(family, seed, vp_limits=[1500, 3000], heterogeneity=0.05).nodes.vp
    assert 1500 <= vp.min() < vp.max() - 500 <= 2500


def test_a_sea_is_fluid_down_to_its_floor():
    model = earth("mixed", water_depth=100, qp=80)
    assert np.array_equal(model.nodes.vs == 0, model.labels.body == 5)
    assert (model.nodes.vp[..., :10] == 1500).all()
    assert model.nodes.density[..., :10] == pytest.approx(1000)
    assert model.nodes.vs[..., 10:].all()
    assert model.host([0, 0, 300]).qp == pytest.approx(80)


def test_blending_puts_a_dipping_contact_between_the_nodes():
    def roughness(blend):
        keys = {"dip": 3, "fold_height": 0, "unconformity": 0, "layers": 3, "blend": blend}
        times = np.sum(1 / earth("folded", **keys).nodes.vp[:, 0, :50].astype(float), axis=1)
        return np.abs(np.diff(times, 2)).max()

    assert roughness(True) < 0.5 * roughness(False)


def test_one_seed_is_one_earth_however_it_is_built(monkeypatch):
    keys = {
        "shape": {"x": 30, "y": 12, "z": 24},
        "faults": 3,
        "diapirs": 1,
        "channels": 2,
        "heterogeneity": 0.02,
    }
    whole = earth("mixed", 5, **keys)
    vp, fault = whole.nodes.vp, whole.labels.fault
    monkeypatch.setattr(building, "_SLAB", 1)
    with using_threads(3):
        again = pickle.loads(pickle.dumps(earth("mixed", 5, **keys)))
        assert np.array_equal(again.nodes.vp, vp)
        assert np.array_equal(again.labels.fault, fault)
    assert not np.array_equal(earth("mixed", 6, **keys).nodes.vp, vp)


def test_changing_one_range_leaves_the_other_draws():
    one, other = earth("faulted").drawn, earth("faulted", throw=[90, 100]).drawn
    assert 90 <= other.pop("throw") <= 100
    assert one.pop("throw") < 90
    assert one == other


def test_von_karman_fluctuations_have_their_correlation():
    """With a Hurst exponent of 1/2 it is exp(-r / a)."""
    field = von_karman(np.random.default_rng(0), (1024, 1, 512), (1, 1, 1), (16, 1, 6), 0.5)
    assert (field.mean(), field.std()) == pytest.approx((0, 1), abs=1e-4)
    for axis, length in ((0, 16), (2, 6)):
        assert np.mean(field * np.roll(field, length, axis)) == pytest.approx(np.exp(-1), abs=0.05)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"throw": [50, 20]}, "falls"),
        ({"throw": [1, 2, 3]}, "least, greatest"),
        ({"throw": 900}, "700 m deep"),
        ({"throw": [2, 30]}, "nothing under 10 m"),
        ({"layers": [5, 60]}, "at most 35 beds"),
        ({"vp_top": 1.8}, "greater than or equal to 100"),
        ({"vp_top": 3000, "vp_bottom": 2000}, "compacts"),
        ({"vp_limits": [1500, 4000], "salt_vp": 4500}, "within vp_limits"),
        ({"water_table": 5}, "near-surface"),
        ({"shape": {"x": 70, "z": 3}}, "8 nodes"),
    ],
)
def test_impossible_ranges_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        earth("faulted", **keys)


def test_a_range_that_plays_no_part_is_named():
    with pytest.warns(ShotpointWarning, match="throw is not used"):
        assert not earth("flat", throw=50).labels.fault.any()


def test_an_earth_beyond_the_memory_is_refused():
    with pytest.raises(InputError, match="memory"):
        earth("flat", shape={"x": 9000, "y": 9000, "z": 9000}).host([0, 0, 0])
