"""The unit of each column of a table: from its heading, a row of units, or the notes around it."""

import re
from collections.abc import Mapping
from pathlib import Path

from simulator.errors import InputError, warn
from simulator.files.columns import Column, factor_of
from simulator.files.numerals import without_unit
from simulator.files.rows import TextTable
from simulator.files.units import FOOT, LENGTH, US_FOOT, unit_named, words_of

_ALL_COLUMNS = {"unit", "units", "all", "lengths", "distances", "coordinates", "measurements"}
_ONE_AXIS = {"x", "y", "z", "xy", "depth", "depths", "elevation", "elevations", "vertical"}
_STATEMENT = re.compile(r"(?:\bin\s|\bunits?\b[^\w(\[]*(?:are\s)?|[(\[])(?=(.{1,24}))", re.I)


def unit_factors(
    path: Path, layout: TextTable, columns: Mapping[str, Column], assumed: Mapping[str, str]
) -> dict[str, float]:
    """The factor to the product's unit for each column that was found."""
    units = {key: _stated(layout, key, columns[key]) for key in layout.places}
    bare = [
        key
        for key, (place, *_) in layout.places.items()
        if columns[key].units and not units[key]
        if not without_unit(layout.rows[0][1][place.cell])[1]
    ]
    noted: dict[str, list[str]] = {}
    for key in list(bare):
        if found := _in_notes(layout.notes, columns[key]):
            units[key], note = found
            bare.remove(key)
            if columns[key].units[units[key]] != 1:
                noted.setdefault(f"{units[key]}, as {note[:80]!r} says", []).append(key)
    for reason, keys in noted.items():
        warn(f"{path}: {', '.join(keys)} taken to be in {reason}")
    units |= {key: assumed[key] for key in bare if key in assumed}
    bare = [key for key in bare if key not in assumed]
    lengths = {key: unit for key, unit in units.items() if unit and columns[key].units is LENGTH}
    if bare := [key for key in bare if columns[key].units is LENGTH]:
        units |= dict.fromkeys(bare, _like_other_lengths(path, bare, lengths))
    return {key: columns[key].units.get(unit, 1.0) for key, unit in units.items()}


def _stated(layout: TextTable, key: str, column: Column) -> str:
    """The unit in a column's heading or below it, or ""."""
    cell, unit, _ = layout.places[key][0]
    factor = factor_of(unit, key, column, f"line {layout.line}")
    if column.units and layout.units:
        line, cells = layout.units
        if below := cells[cell].strip("()[]- ").lower() if cell < len(cells) else "":
            if factor_of(below, key, column, f"line {line}") != factor and unit:
                raise InputError(f"line {line}: {key} is in {below}, but above in {unit}")
            unit = below
    return unit_named(unit, column.units) or ""


def _in_notes(notes: list[str], column: Column) -> tuple[str, str] | None:
    """The unit that a line such as "Depths in feet" or "Units: ft" gives a column, and the line."""
    names = {name + plural for name in column.names for plural in ("", "s")}
    general = None
    for note in notes[:200]:
        for clause in re.split(r";|\.\s|,(?![^(]*\))", note[:300]):
            for statement in _STATEMENT.finditer(clause):
                after, before = words_of(statement[1]), set(words_of(clause[: statement.start(1)]))
                runs = ("".join(after[:size]) for size in (3, 2, 1))
                if not (
                    unit := next(filter(None, (unit_named(r, column.units) for r in runs)), "")
                ):
                    continue
                # "KB elevation (ft): 30" is the unit of that one number.
                if statement[0] in "([" and re.search(r"\d", clause):
                    continue
                if before & names:
                    return unit, note.strip("#%! \t")
                if before & _ALL_COLUMNS and not before & _ONE_AXIS:
                    general = general or (unit, note.strip("#%! \t"))
    return general


def _like_other_lengths(path: Path, bare: list[str], stated: Mapping[str, str]) -> str:
    """The unit for lengths that have none, beside some that do.

    A map in feet has its heights in feet too, but heights in feet often go with a metric map.
    """
    factors = {LENGTH[unit] for unit in stated.values()}
    if factors <= {1.0}:
        return "m"
    key, other = next((key, unit) for key, unit in stated.items() if LENGTH[unit] != 1)
    map_stated, map_bare = (any(key[-1] in "xy" for key in keys) for keys in (stated, bare))
    unit = other if factors <= {FOOT, US_FOOT} and (map_stated or not map_bare) else "m"
    warn(
        f"{path} gives {key} in {other}, but no unit for {', '.join(bare)}; {unit} is assumed. "
        f"State it in the heading, as '{bare[0]} (m)' or '{bare[0]} (ft)'"
    )
    return unit
