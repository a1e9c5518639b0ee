from dataclasses import replace

import numpy as np
import pytest

from simulator import Axis, Geometry, Grid, Image, Stations
from simulator.earth import LayeredModel, Sphere, UniformModel
from simulator.signatures import Ricker
from surveys.scoring import score_image, true_reflectivity

WAVELET = Ricker(frequency=30)
GRID = Grid(x=Axis(start=0, stop=3000, step=10), z=Axis(start=0, stop=1000, step=2))
LINE = Stations.at([[0, 0, 0], [3000, 0, 0]])
GEOMETRY = Geometry(LINE, LINE)


def layers(first=301.0, second=400.0):
    return LayeredModel(
        layers=[
            {"thickness": first, "vp": 2000, "density": 2000},
            {"thickness": second, "vp": 2000, "density": 3000},
            {"vp": 2000, "density": 2500},
        ]
    )


def ideal(model):
    return true_reflectivity(model, WAVELET, Image.on_grid(GRID, np.zeros(GRID.size), ""))


def test_the_truth_is_the_wavelet_times_each_coefficient():
    z = GRID.z.values
    known = 0.2 * WAVELET((z - 301) / 1000) - WAVELET((z - 701) / 1000) / 11
    assert ideal(layers()).values[7, 0] == pytest.approx(known, abs=0.004)


def test_a_perfect_image_scores_perfectly_whatever_its_scale():
    image = ideal(layers())
    quality = score_image(replace(image, values=1e-9 * image.values), layers(), WAVELET, GEOMETRY)
    assert quality.similarity > 0.98
    assert quality.footprint < 1e-3
    assert [score.depth_error for score in quality.reflectors] == pytest.approx([0, 0], abs=0.2)


def test_depth_errors_of_either_polarity_are_measured():
    quality = score_image(ideal(layers(308.5, 380.0)), layers(), WAVELET, GEOMETRY)
    assert [s.depth_error for s in quality.reflectors] == pytest.approx([7.5, -12.5], abs=0.2)
    assert quality.similarity < 0.7


def test_a_ripple_is_footprint_and_noise_lowers_the_ratio():
    image = ideal(layers())
    ripple = 1 + 0.2 * np.sin(2 * np.pi * GRID.x.values / 50)[:, None, None]
    rippled = score_image(replace(image, values=image.values * ripple), layers(), WAVELET, GEOMETRY)
    assert rippled.footprint == pytest.approx(0.2 / np.sqrt(2), rel=0.03)
    noise = np.random.default_rng(0).standard_normal(GRID.shape)
    low, high = (
        score_image(
            replace(image, values=image.values + level * noise), layers(), WAVELET, GEOMETRY
        ).snr
        for level in (0.02, 0.002)
    )
    assert high - low == pytest.approx(20, abs=0.5)
    assert low == pytest.approx(20 * np.log10(0.2 / 0.02), abs=2)


def test_each_scatterer_gets_its_own_error_and_widths():
    def blob(x, z):
        return np.exp(-(((GRID.points() - [x, 0, z]) / [40, 1, 10]) ** 2).sum(axis=1) / 2)

    bodies = [Sphere(position=[x, 0, 500], material="pyrite", radius=1) for x in (1000, 2000, 9000)]
    image = Image.on_grid(GRID, blob(1030, 540) + 0.1 * blob(2000, 500), "")
    scores = score_image(
        image, UniformModel(vp=2000, scatterers=bodies), WAVELET, GEOMETRY
    ).scatterers
    assert [score.position_error for score in scores] == [50, 0]
    assert scores[1].resolution[1] is None
    assert scores[1].resolution[::2] == pytest.approx([2.3548 * 40, 2.3548 * 10], rel=0.01)


def test_a_reflector_that_is_not_in_the_image_is_not_found():
    def found(image):
        return [s.found for s in score_image(image, layers(), WAVELET, GEOMETRY).reflectors]

    image = ideal(layers())
    noise = 0.02 * np.random.default_rng(0).standard_normal(GRID.shape)
    assert found(replace(image, values=image.values + noise)) == [True, True]
    upper = image.values * (GRID.z.values < 500)
    assert found(replace(image, values=upper + noise)) == [True, False]
    assert found(ideal(layers(301, 476))) == [True, False]  # just beyond its window


def test_a_body_with_no_interface_in_view_is_scored_only_as_a_body():
    body = Sphere(position=(1500, 0, 500), radius=30, material="galena")
    model = layers(1200.0).replace(scatterers=[body])
    quality = score_image(ideal(model), model, WAVELET, GEOMETRY)
    assert (len(quality.scatterers), quality.similarity, quality.footprint) == (1, None, None)
