"""Pictures of how a body scatters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.earth import Material, Sphere, named_material
from simulator.earth.materials import MATERIALS
from simulator.pictures.figures import ANGLE_LABEL, BLUE, GREEN, GREY, RED, new_figure
from simulator.scattering.amplitudes import cross_sections, scattering_amplitudes
from simulator.scattering.rayleigh import RayleighPattern
from simulator.scattering.theory import Regime

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ANGLES = np.linspace(0, 180, 361)
_TITLES: dict[Any, str] = {"PP": "P to P", "PS": "P to S", "SP": "S to P", "SS": "SV to SV"}
_CURVES: dict[Any, tuple[str, str, str]] = {
    "rayleigh": ("Rayleigh", BLUE, "-"),
    "born": ("Born", GREEN, "--"),
    "sphere": ("Exact", RED, "-"),
    "extended-born": ("Extended Born", RED, "-"),
}


def plot_patterns(regime: Regime, seen: np.ndarray | None = None) -> Figure:
    """Amplitude against angle in each mode, by each theory.

    ``seen`` counts a layout's P to P traces in equal classes of angle.
    """
    body, host = regime.body, regime.host
    pattern = RayleighPattern.of(body.material, host)
    reversals = {"PP": pattern.pp_reversals(), "PS": pattern.ps_reversals()}
    best = "sphere" if isinstance(body, Sphere) else "extended-born"
    figure, panels = new_figure(11, 7, 2, 2, sharex=True) if host.vs else new_figure(11, 4)
    for axes, mode in zip(panels, _TITLES, strict=False):
        theory: Any
        shown = []
        for theory in ("rayleigh", "born", best):
            label, colour, style = _CURVES[theory]
            values = scattering_amplitudes(body, host, _ANGLES, regime.frequency, mode, theory)[
                :, 0
            ]
            axes.plot(_ANGLES, values.real, style, color=colour, label=label)
            shown.append(np.abs(values).max())
        axes.plot(_ANGLES, values.imag, ":", color=RED, label=f"{label}, imaginary part")
        if max(shown) > 4 * shown[-1] > 0:  # a theory far outside its range would flatten the rest
            axes.set_ylim(-2 * shown[-1], 2 * shown[-1])
        axes.axhline(0, color="black", linewidth=0.6)
        for angle in reversals.get(mode, ()):
            axes.plot(angle, 0, "o", color=BLUE)
            axes.annotate(
                f"{angle:.1f}°", (angle, 0), (4, 7), textcoords="offset points", color=BLUE
            )
        axes.set(ylabel="Amplitude times distance (m)", xlim=(0, 180), xticks=range(0, 181, 30))
        axes.set_title(_TITLES[mode], fontsize="medium")
        axes.ticklabel_format(axis="y", scilimits=(-3, 4))
    if seen is not None:
        edges = np.linspace(0, 180, len(seen) + 1)
        shade: dict[str, Any] = {
            "color": GREY,
            "alpha": 0.25,
            "transform": panels[0].get_xaxis_transform(),
        }
        lit = np.repeat(seen > 0, 2)
        panels[0].fill_between(
            np.repeat(edges, 2)[1:-1], 0, 1, lit, label="Seen by the layout", lw=0, **shade
        )
    figure.supxlabel(ANGLE_LABEL, fontsize="medium")
    entries = panels[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=5, frameon=False)
    return figure


def plot_cross_sections(regime: Regime) -> Figure:
    """Scattered power against size, for a sphere of the body's material and volume."""
    host, radius = regime.host, (3 * regime.body.volume / (4 * np.pi)) ** (1 / 3)
    ball = Sphere(position=(0, 0, 0), radius=radius, material=regime.body.material)
    own = Regime(ball, host, regime.frequency).ka
    sizes = np.geomspace(min(0.03, own / 3), min(max(10, 2 * own), 100), 300)
    frequencies, area = sizes / own * regime.frequency, np.pi * radius**2
    figure, (axes,) = new_figure(11, 4)
    exact = cross_sections(ball, host, frequencies, theory="sphere") / area
    small = cross_sections(ball, host, frequencies, theory="rayleigh") / area
    axes.loglog(sizes, exact.sum(axis=0), color=RED, label="Exact")
    for values, wave, style in zip(exact, "PS", ("--", ":"), strict=True):
        if exact[1].any():
            axes.loglog(sizes, values, style, color=RED, linewidth=1, label=f"Exact, as {wave}")
    axes.loglog(sizes, small.sum(axis=0), color=BLUE, label="Rayleigh")
    axes.axvline(own, color=GREY, label=f"This body at {regime.frequency:.3g} Hz")
    axes.set(xlabel="ka of the P wave", ylabel="Cross-section over the sphere's area")
    axes.set(ylim=(exact.sum(axis=0).min() / 10, exact.sum(axis=0).max() * 10))
    axes.legend(frameon=False, loc="lower right")
    return figure


def plot_composition_maps(inside: Material, host: Material) -> Figure:
    """P to P by a small sphere, over its vp and density at the vp / vs of ``inside``."""
    velocities, densities = (
        np.linspace(0.5 * min(pair), 1.4 * max(pair), 60)
        for pair in ((inside.vp, host.vp), (inside.density, host.density))
    )
    maps = np.empty((3, len(densities), len(velocities)))
    for row, column in np.ndindex(maps.shape[1:]):
        vp, density = velocities[column], densities[row]
        rock = Material.model_construct(vp=vp, vs=vp * inside.vs / inside.vp, density=density)
        pattern = RayleighPattern.of(rock, host)
        first = next(iter(pattern.pp_reversals()), np.nan)
        error = 100 * pattern.misfit_of(RayleighPattern.born(rock, host))[0]
        maps[:, row, column] = first, pattern.pp(180.0), error
    figure, panels = new_figure(12, 4.6, 1, 3, sharey=True)
    largest = np.percentile(np.abs(maps[1]), 95)
    styles: list[tuple[str, dict[str, Any]]] = [
        (
            "First reversal (degrees; 0 is forward)",
            {"levels": range(0, 181, 15), "cmap": "Spectral"},
        ),
        (
            "Back-scatter factor",
            {"levels": _symmetric(largest), "cmap": "RdBu_r", "extend": "both"},
        ),
        (
            "Born error (%)",
            {"levels": [0, 2, 5, 10, 20, 35, 50, 100], "cmap": "YlOrRd", "extend": "max"},
        ),
    ]
    for axes, values, (label, style) in zip(panels, maps, styles, strict=True):
        filled = axes.contourf(velocities, densities, values, alpha=0.85, **style)
        figure.colorbar(filled, ax=axes, location="top", label=label)
        for name in MATERIALS:
            rock = named_material(name)
            axes.plot(rock.vp, rock.density, ".", color="black", markersize=4)
            side = "right" if rock.vp > velocities[-len(velocities) // 6] else "left"
            place = rock.vp, rock.density
            axes.annotate(name, place, (0, 5), textcoords="offset points", size=8, ha=side)
        axes.plot(host.vp, host.density, "s", color="black", fillstyle="none", label="Host")
        axes.plot(inside.vp, inside.density, "*", color="black", markersize=11, label="This body")
        axes.set(xlabel="vp of the body (m/s)", xlim=velocities[[0, -1]], ylim=densities[[0, -1]])
    panels[0].set_ylabel("Density of the body (kg/m³)")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def _symmetric(largest: float) -> np.ndarray:
    from matplotlib.ticker import MaxNLocator

    return np.asarray(MaxNLocator(12, symmetric=True).tick_values(-largest, largest))
