"""Well logs of velocity and density, and their Backus averages."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simulator.earth.deviation import WellPath
from simulator.earth.las import Curve, read_curves
from simulator.earth.materials import MaterialOrName, Medium, Quality, gardner_density
from simulator.errors import InputError, suggest, warn
from simulator.files.nulls import null_numbers
from simulator.files.units import FOOT, LENGTH, VELOCITY, unit_named
from simulator.spec import InputFile, Positive, Spec

_NAMES = {
    "vp": ("DT", "DTC", "DTCO", "DTP", "DT4P", "DTLN", "AC", "SONIC", "VP", "VELP", "PVEL"),
    "vs": ("DTS", "DTSM", "DT4S", "DTSH", "ACS", "VS", "VELS", "SVEL"),
    "density": ("RHOB", "RHOZ", "RHO", "DEN", "DENS", "ZDEN", "DENSITY"),
}
_POSSIBLE = {"vp": (200.0, 9500.0), "vs": (30.0, 6000.0), "density": (900.0, 8000.0)}
_SLOWNESS = {"us/ft": 1e6 * FOOT, "us/f": 1e6 * FOOT, "uspf": 1e6 * FOOT, "us/m": 1e6}
_USUAL_NULLS = (999.0, 999.25, 999.99, 9999.0, 9999.25)  # others lie outside what is possible


@dataclass(frozen=True, eq=False)
class WellLog:
    """Curves without gaps, in SI units, at increasing depths. Without a shear log, vs is 0."""

    depth: np.ndarray
    vp: np.ndarray
    vs: np.ndarray
    density: np.ndarray

    def backus(self, edges: np.ndarray) -> Medium:
        """The rock that a long wave sees between each two depths (m); it is anisotropic.

        Each sample stands for the interval to halfway to its neighbours.
        """
        faces = np.r_[self.depth[0], (self.depth[1:] + self.depth[:-1]) / 2, self.depth[-1]]

        def mean(values: np.ndarray) -> np.ndarray:
            integral = np.r_[0.0, np.cumsum(values * np.diff(faces))]
            return np.diff(np.interp(edges, faces, integral)) / np.diff(edges)

        modulus, shear = self.density * self.vp**2, self.density * self.vs**2
        density, c33 = mean(self.density), 1 / mean(1 / modulus)
        c44 = 1 / mean(1 / shear) if shear.all() else np.zeros_like(c33)
        c13 = c33 * mean(1 - 2 * shear / modulus)
        c11 = mean(4 * shear * (1 - shear / modulus)) + c13**2 / c33
        return Medium(
            vp=np.sqrt(c33 / density),
            vs=np.sqrt(c44 / density),
            density=density,
            epsilon=(c11 - c33) / (2 * c33),
            delta=((c13 + c44) ** 2 - (c33 - c44) ** 2) / (2 * c33 * (c33 - c44)),
        )


class LogFile(Spec):
    """Sonic and density logs in a LAS file."""

    file: InputFile
    """The LAS file."""
    vp_curve: str | None = None
    """Name of the P slowness or velocity; by default DT or another usual one."""
    vs_curve: str | None = None
    """Name of the S slowness or velocity; by default DTS or the like."""
    density_curve: str | None = None
    """Name of the density; by default RHOB or the like, else Gardner's relation."""
    sonic_unit: Literal["us/ft", "us/m", "m/s", "km/s", "ft/s"] | None = None
    """Unit of the sonic curves, if the file's is missing or wrong."""
    depth_unit: Literal["m", "ft"] | None = None
    """Unit of depth, if the file's is missing or wrong."""
    vp_vs: Annotated[float, Field(gt=1.155)] | None = None
    """Ratio of vp to vs, in place of a shear log. With neither, the model is a fluid."""
    deviation: InputFile | None = None
    """The well's deviation survey, which turns measured depths into vertical ones. Without it the
    log's depths count as vertical."""
    datum: float = 0.0
    """Log depth (m) that becomes z = 0, or `model.datum` if there is one: such as the kelly
    bushing's height above the ground."""

    @cached_property
    def curves(self) -> WellLog:
        """The logs where there is a P sonic."""
        index, *others = read_curves(self.file)
        depth = self._depth(index)
        found = {
            name: self._values(curve, name)
            for name in _NAMES
            if not (name == "vs" and self.vp_vs) and (curve := self._find(others, name))
        }
        rows = np.flatnonzero(np.isfinite(depth))
        rows = rows[np.unique(depth[rows], return_index=True)[1]]
        live = np.flatnonzero(np.isfinite(found["vp"][rows]))
        if len(live) < 2:
            raise InputError(f"{self.file} has fewer than two depths with a P sonic")
        rows = rows[live[0] : live[-1] + 1]
        depth, found = depth[rows], {name: values[rows] for name, values in found.items()}
        vp = 1 / self._filled(depth, 1 / found["vp"], "P sonic")
        vs, density = vp / (self.vp_vs or math.inf), gardner_density(vp)
        # A gap follows vp, and joins the measured values at its ends without a step.
        if "vs" in found:
            ratio = found["vs"] / vp
            vs = vp * self._filled(depth, np.where(ratio < 0.8, ratio, np.nan), "shear log")
        if "density" in found:
            density *= self._filled(depth, found["density"] / density, "density log")
        if not self.deviation:
            return WellLog(depth - self.datum, vp, vs, density)
        if self._is_vertical:
            raise InputError(f"{self.file} is in vertical depth already; leave deviation out")
        depth = WellPath.read(self.deviation).vertical_depths(depth)
        # A hole that levels out or climbs meets no new rock.
        new = np.diff(np.maximum.accumulate(depth), prepend=-np.inf) > 1e-6
        return WellLog(depth[new] - self.datum, vp[new], vs[new], density[new])

    @cached_property
    def _is_vertical(self) -> bool:
        """Whether the file says that its depths are vertical."""
        return "TVD" in read_curves(self.file)[0].name

    def unused_curves(self) -> list[str]:
        _, *others = read_curves(self.file)
        used = {curve.name for name in _NAMES if (curve := self._find(others, name))}
        return [curve.name for curve in others if curve.name not in used]

    def _depth(self, index: Curve) -> np.ndarray:
        units = LENGTH | {"f": FOOT}
        if not (unit := unit_named(self.depth_unit or index.unit, units)):
            raise InputError(
                f"{self.file}: the first curve, {index.name}, should be depth in m or ft, and "
                f"its unit is {index.unit!r}; if it is depth, give depth_unit"
            )
        values = np.where(null_numbers(index.numbers()), np.nan, index.values)
        steps = np.diff(depths := values[np.isfinite(values)])
        if (steps > 0).any() and (steps < 0).any():
            turn = depths[np.argmax(steps * np.sign(np.median(steps)) < 0)]
            raise InputError(
                f"{self.file}: depth turns back at {turn:g} {unit}; keep one pass of the tool"
            )
        return values * units[unit]

    def _find(self, curves: Sequence[Curve], name: str) -> Curve | None:
        by_name: Mapping[str, Curve] = {curve.name: curve for curve in reversed(curves)}
        if chosen := getattr(self, f"{name}_curve"):
            if chosen.upper() not in by_name:
                hint = suggest(chosen, map(str.lower, by_name))
                raise InputError(f"{self.file} has no curve {chosen!r}; {hint}")
            return by_name[chosen.upper()]
        usual = [by_name[key] for key in _NAMES[name] if key in by_name]
        curve = next((curve for curve in usual if np.isfinite(curve.values).any()), None)
        if curve is None and name == "vp":
            raise InputError(
                f"{self.file} has no P sonic with values under a usual name; give vp_curve, "
                f"from {', '.join(by_name)}"
            )
        return curve

    def _values(self, curve: Curve, name: str) -> np.ndarray:
        """A curve in SI units, with NaN for nulls of any kind."""
        where = f"{self.file.name}: {curve.name}"
        null = np.isin(curve.numbers(), _USUAL_NULLS) | (curve.values <= 0) | (curve.values > 5e4)
        values = np.where(null, np.nan, curve.values)
        if not (present := np.isfinite(values)).any():
            raise InputError(f"{where} holds only null values; choose another {name}_curve")
        unit = self.sonic_unit or curve.unit.replace("sec", "s").replace("µ", "u").replace("μ", "u")
        if name == "density":  # no rock leaves doubt between g/cm3 and kg/m3
            values *= 1000.0 if np.nanmedian(values) < 25 else 1.0
        elif unit in _SLOWNESS:
            values = _SLOWNESS[unit] / values
        elif unit in VELOCITY:
            values *= VELOCITY[unit]
        else:
            raise InputError(f"{where} has the unit {curve.unit!r}; give sonic_unit, such as us/ft")
        (least, greatest), middle = _POSSIBLE[name], np.nanmedian(values)
        if not least <= middle <= greatest:
            remedy = "choose another density_curve" if name == "density" else "give sonic_unit"
            raise InputError(
                f"{where} gives a median {name} of {middle:.5g} in SI units, outside "
                f"{least:g} to {greatest:g}; its unit seems wrong, so {remedy}"
            )
        if name == "vp" and middle < 1450 and unit.startswith("us/f") and not self.sonic_unit:
            warn(f"{where} gives {middle:.0f} m/s, slower than water; is its sonic_unit us/m?")
        wrong = null | (present & ((values < least) | (values > greatest)))
        if wrong.any():
            warn(
                f"{where} has {wrong.sum():,} values that cannot be real, such as "
                f"{curve.values[wrong][0]:g}; they count as gaps"
            )
        return np.where(wrong, np.nan, values)

    def _filled(self, depth: np.ndarray, values: np.ndarray, what: str) -> np.ndarray:
        if not (known := np.isfinite(values)).any():
            raise InputError(f"{self.file} has no usable {what} at the depths of its P sonic")
        if (share := 1 - known.mean()) > 0.02:
            warn(
                f"{self.file.name}: the {what} lacks {share:.0%} of its depths; they are filled in"
            )
        return np.interp(depth, depth[known], values[known])


def read_log(path: Path | str, **keys: Any) -> WellLog:
    """The sonic and density logs of a LAS file; ``keys`` are those of ``LogFile``."""
    return LogFile(file=Path(path), **keys).curves


class BlockedLog(LogFile):
    """Flat layers from a well log, each the Backus average of its interval."""

    thickness: Positive = 10.0
    """Thickness of the layers (m); keep it below a quarter of the shortest wavelength."""
    tops: tuple[float, ...] = ()
    """Depths (m) of the interfaces, in place of an even `thickness`."""
    overburden: MaterialOrName | None = None
    """What lies above the log; by default its first layer reaches the surface."""
    anisotropy: bool = False
    """Keep the epsilon and delta that fine layering gives."""
    qp: Quality | None = None
    """Quality factor of P waves in the logged layers."""
    qs: Quality | None = None
    """Quality factor of S waves in the logged layers."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tops and "thickness" in self.model_fields_set:
            raise InputError("give either thickness or tops")
        if np.any(np.diff(self.tops) <= 0):
            raise InputError(f"tops should increase, and they are {list(self.tops)}")
        return self

    def layer_tables(self) -> list[dict[str, Any]]:
        """The keys of each layer."""
        depth = self.curves.depth
        top, bottom = max(depth[0], 0.0), depth[-1]
        if bottom <= top:
            raise InputError(f"the log ends at z = {bottom:g} m, above the surface; check datum")
        if self.tops and not top < self.tops[0] <= self.tops[-1] < bottom:
            raise InputError(f"tops should lie within the log, from {top:g} to {bottom:g} m")
        count = min(max(1, round((bottom - top) / self.thickness)), len(depth))
        edges = np.r_[top, self.tops or np.linspace(top, bottom, count + 1)[1:-1], bottom]
        names = ["vp", "vs", "density", *(("epsilon", "delta") if self.anisotropy else ())]
        blocks = self.curves.backus(edges).properties()
        tables = [
            {"qp": self.qp, "qs": self.qs} | {name: float(blocks[name][i]) for name in names}
            for i in range(len(edges) - 1)
        ]
        bases = edges[1:-1]
        if self.overburden and top > 0:
            tables, bases = [self.overburden.model_dump(), *tables], edges[:-1]
        for table, thickness in zip(tables, np.diff(bases, prepend=0.0), strict=False):
            table["thickness"] = float(thickness)
        return tables
