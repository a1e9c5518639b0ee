"""The gaps and the spectrum of a decimated layout."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from simulator.pictures.figures import BLUE, GREY, RED, new_figure
from surveys.layouts.decimation import KeptStations
from surveys.layouts.zones import Role
from surveys.report import Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sampling_facts(samplings: Mapping[Role, KeptStations]) -> dict[str, float]:
    return {
        "largest_gap": max(float(each.gaps().max()) for each in samplings.values()),
        "strongest_alias": max(each.strongest_alias for each in samplings.values()),
    }


def sampling_sentence(samplings: Mapping[Role, KeptStations]) -> str:
    return " ".join(
        f"Decimation keeps {each.kept.sum():,} of {len(each.kept):,} {role}, with gaps of up to "
        f"{each.gaps().max():,.4g} m in place of {each.spacing:,.4g} m, and aliases of up to "
        f"{each.strongest_alias:.0%} of a wave."
        for role, each in samplings.items()
    )


def draw_sampling(section: Section, samplings: Mapping[Role, KeptStations]) -> None:
    for role, sampling in samplings.items():
        caption = f"The {role} that are kept, and the copies of a wave that the gaps add."
        section.figure(f"sampling-{role}", _plot_sampling(sampling, role), caption)


def _plot_sampling(sampling: KeptStations, role: str) -> Figure:
    """The stations of the longest line, and the spectrum of all lines."""
    figure, (line, spectrum) = new_figure(11, 4.4, 2, 1, height_ratios=[1, 3])
    rows = max(sampling.lines, key=len)
    steps = np.linalg.norm(np.diff(sampling.stations.positions[rows], axis=0), axis=1)
    along, kept = np.r_[0, np.cumsum(steps)], sampling.kept[rows]
    line.vlines(along[~kept], 0.3, 0.7, color=GREY, linewidth=0.7)
    line.vlines(along[kept], 0, 1, color=RED if role == "sources" else BLUE)
    line.set(xlabel="Distance along the longest line (m); grey stations are left out", yticks=[])
    wavenumbers, sizes = sampling.spectrum()
    spectrum.plot(1000 * wavenumbers, sizes, color=BLUE, linewidth=1)
    spectrum.set(xlabel="Wavenumber (1/km)", ylabel="Size of the copy", ylim=(0, 1.05))
    spectrum.grid(alpha=0.3)
    return figure
