"""Seeded studies for the benchmarks of shot placement. Seeds 0 to 9 are the suites.

Other seeds give other cases of the same ten kinds, for any tuning.
"""

import numpy as np

from simulator.earth import GridModel
from surveys import Study

KINDS = [
    "vertical well",
    "deviated well",
    "surface line",
    "surface patch",
    "seabed nodes",
    "vertical well, dip",
    "deviated well, obstacle",
    "deviated well, gridded",
    "surface line, obstacle",
    "two wells, dip",
]


def _bearing(random: np.random.Generator, near: float, far: float) -> np.ndarray:
    turn = random.uniform(0, 2 * np.pi)
    return (random.uniform(near, far) * np.array([np.sin(turn), np.cos(turn)])).round()


def _survey(kind: str, random: np.random.Generator, depth: float, target: np.ndarray) -> dict:
    """Wells reach ``depth``, and spreads are about twice as wide."""
    well = {"layout": "well", "first": 0.15 * depth, "last": depth, "spacing": depth / 36}
    tilted = well | {"inclination": random.uniform(15, 40), "azimuth": random.uniform(0, 360)}
    end, other = _bearing(random, 0.8 * depth, depth), _bearing(random, 0.4 * depth, 0.7 * depth)
    patch = {"layout": "rectangle", "size": [1.2 * depth] * 2, "spacing": [0.24 * depth] * 2}
    sparse = well | {"spacing": depth / 18}
    survey = {
        "receivers": {
            "vertical well": well,
            "deviated well": tilted,
            "surface line": {"layout": "line", "start": -end, "stop": end, "count": 40},
            "surface patch": patch | {"origin": [-0.6 * depth, -0.6 * depth, 0]},
            "seabed nodes": patch | {"origin": [-0.6 * depth, -0.6 * depth, 199]},
            "two wells": [sparse, sparse | {"collar": [*other, 0]}],
        }[kind.partition(",")[0]]
    }
    if "obstacle" in kind:
        lake = target + _bearing(random, 0, 0.3 * depth)
        buffer = random.uniform(0.25, 0.4) * depth
        survey["exclusions"] = [{"points": [lake], "buffer": buffer, "applies_to": ["sources"]}]
    return survey


def _gridded(random: np.random.Generator, vp: float, reach: float, depth: float) -> GridModel:
    """A gradient with a slow lens in it."""
    step, lens = reach / 16, _bearing(random, 0, 0.3 * reach)
    across, down = np.arange(-reach, reach + 1, step), np.arange(0, depth + step, step)
    x, y, z = np.meshgrid(across, across, down, indexing="ij")
    radii = np.hypot(np.hypot(x - lens[0], y - lens[1]) / reach, (z - 0.3 * depth) / depth / 0.6)
    velocities = vp * (0.8 + 0.3 * z / depth) * (1 - 0.12 * np.exp(-((radii / 0.25) ** 2)))
    return GridModel.from_arrays(vp=velocities, vp_vs=1.8, spacing=step, origin=(-reach, -reach, 0))


def body_case(seed: int) -> tuple[str, Study]:
    """Four shots for a body somewhere in a box, in noise at which it begins to be missed."""
    kind, random = KINDS[seed % 10], np.random.default_rng([seed, 1])
    middle = np.r_[_bearing(random, 150, 250), round(random.uniform(600, 800))]
    material = ["sphalerite", "pyrite", "galena", "gabbro"][random.integers(4)]
    bodies = [{"position": middle, "material": material, "radius": 3.0}]
    rock = {"vp": 6000.0, "vs": 3300.0, "density": 2750.0}
    cover = {"vp": 4500.0, "vs": 2400.0, "thickness": 330.0}
    cover |= {"dip": random.uniform(5, 12), "dip_azimuth": random.uniform(0, 360)}
    water = {"vp": 1500.0, "density": 1030.0, "thickness": 200.0}
    layers = [cover, rock] if "dip" in kind else [water, rock] if "nodes" in kind else None

    def box(half: list[float], steps: list[float]) -> dict:
        return {
            name: {"start": at - reach, "stop": at + reach, "step": step}
            for name, at, reach, step in zip("xyz", middle, half, steps, strict=True)
        }

    study = Study(
        model=({"layers": layers} if layers else rock) | {"scatterers": bodies},
        source={"wavelet": {"type": "ricker", "frequency": 50.0}},
        recording={"dt": 0.002, "duration": 0.9, "components": ["p" if "nodes" in kind else "z"]},
        survey=_survey(kind, random, 1100.0, middle[:2]),
        image={"method": "coherency", "gate": 0.02} | box([390, 390, 140], [30, 30, 20]),
        entropy={"volume": box([80, 80, 50], [160, 160, 100])},
        optimize={
            "objective": "information",
            "shots": 4,
            "candidates": {"layout": "disc", "radius": 900.0, "spacing": 150.0},
            "seed": seed,
        },
    )
    if "gridded" in kind:
        model = _gridded(random, 6000.0, 1100.0, 1200.0).replace(scatterers=bodies)
        study = study.replace(model=model)
    return f"{kind}; {material}", study


def area_case(seed: int) -> tuple[str, Study]:
    """Eight to twenty shots for a rectangle on a horizon."""
    kind, random = KINDS[seed % 10], np.random.default_rng([seed, 2])
    depth, vp = round(random.uniform(1200, 1700)), round(random.uniform(2400, 3000))
    middle, turn = _bearing(random, 100, 300), np.exp(1j * random.uniform(0, np.pi))
    half = random.uniform(150, 300, 2)
    corners = (half[0] * np.array([-1, 1, 1, -1]) + 1j * half[1] * np.array([-1, -1, 1, 1])) * turn
    cover = {"vp": vp, "vs": vp / 2, "thickness": depth}
    slope = {"dip": random.uniform(8, 20), "dip_azimuth": random.uniform(0, 360)}
    layers = [cover | (slope if "dip" in kind else {}), {"vp": 1.15 * vp, "vs": 0.6 * vp}]
    if "nodes" in kind:
        layers.insert(0, {"vp": 1500.0, "density": 1030.0, "thickness": 200.0})
    horizon = {"depth": depth} if "gridded" in kind else {"interface": len(layers) - 1}
    polygon = np.column_stack([corners.real, corners.imag]) + middle
    study = Study(
        model={"layers": layers},
        source={"wavelet": {"type": "ricker", "frequency": 30.0}},
        recording={"dt": 0.002, "duration": 2.5, "components": ["p" if "nodes" in kind else "z"]},
        survey=_survey(kind, random, 0.8 * depth, middle),
        illumination=horizon | {"area": {"polygon": polygon}, "snr": random.choice([0.5, 1.0])},
        optimize={
            "objective": "information",
            "shots": int(random.integers(8, 21)),
            "candidates": {"layout": "disc", "radius": 1800.0, "spacing": 150.0},
            "seed": seed,
        },
    )
    if "gridded" in kind:
        study = study.replace(model=_gridded(random, vp, 1900.0, depth + 100.0))
    return kind, study
