"""What every GIS file comes down to: shapes with attributes, in layers."""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simulator import InputError
from simulator.errors import suggest
from simulator.files.numerals import without_unit
from simulator.files.units import LENGTH, unit_named, words_of
from simulator.maps import CoordinateSystem
from simulator.maps.source import Source

if TYPE_CHECKING:
    from shapely import Geometry as Shape

Wanted = str | float | bool
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Feature(NamedTuple):
    shape: Shape
    attributes: dict[str, Any]
    """By their names in lower case; those without a value are left out."""
    layers: tuple[str, ...] = ()
    """The layer or the folders that it lies in."""

    @classmethod
    def of(cls, shape: Shape, given: Mapping[str, Any], layers: tuple[str, ...] = ()) -> Feature:
        known = {k.lower(): v for k, v in given.items() if v is not None and v == v and v != ""}
        return cls(shape, known, layers)

    def text(self, key: str) -> str:
        """An attribute as text, where 12.0 is "12"; "" if it has none."""
        return as_text(self.attributes.get(key.lower(), ""))

    def without(self, key: str) -> Feature:
        kept = {name: value for name, value in self.attributes.items() if name != key.lower()}
        return self._replace(attributes=kept)

    def length(self, key: str) -> float:
        """An attribute in metres, by any unit after its value or in its name; NaN if it is none."""
        digits, unit = without_unit(self.text(key))
        ends = (words_of(key)[start:] for start in range(1, len(words_of(key))))
        named = next(filter(None, (unit_named("".join(end), LENGTH) for end in ends)), "m")
        is_unclear = re.search(r",\d{3}$", digits)  # "1,500" may be either
        value = np.nan if is_unclear else _number(digits.replace(",", "."))
        return value * LENGTH.get(unit_named(unit or named, LENGTH) or "", np.nan)


class Features(NamedTuple):
    """The content of a file."""

    features: list[Feature]
    system: CoordinateSystem | None

    def source(self, path: Path, survey: CoordinateSystem | None) -> Source:
        import shapely

        places = shapely.get_coordinates([feature.shape for feature in self.features])
        if not np.isfinite(places).all():
            raise InputError(f"{path} holds a coordinate that is not a number")
        return Source(path.name, self.system, places).or_degrees(survey, by_custom=True)


def as_text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value).strip()


def require_attribute(features: Sequence[Feature], key: str, path: Path) -> None:
    known = dict.fromkeys(name for feature in features for name in feature.attributes)
    if key.lower() not in known:
        hint = suggest(key, known) if known else "it has none"
        raise InputError(f"{path} has no attribute {key!r}; {hint}")


def in_layer(features: list[Feature], layer: str, path: Path) -> list[Feature]:
    name = choose_layer(dict.fromkeys(n for each in features for n in each.layers), layer, path)
    return [feature for feature in features if name in feature.layers]


def choose_layer(names: Mapping[str, Any], layer: str, path: Path) -> str:
    if (name := next((n for n in names if n.casefold() == layer.casefold()), None)) is None:
        hint = suggest(layer, names) if names else "it has none, so leave the key out"
        raise InputError(f"{path} has no layer {layer!r}; {hint}")
    return name


def matching(
    features: list[Feature], where: Mapping[str, Wanted | tuple[Wanted, ...]], path: Path
) -> list[Feature]:
    """Those whose attributes all pass. No feature at all is an error: it is a slip more often
    than not, and would leave an obstacle unguarded."""
    for key, wanted in where.items():
        require_attribute(features, key, path)
        options = wanted if isinstance(wanted, tuple) else (wanted,)
        kept = [each for each in features if any(_passes(each.text(key), o) for o in options)]
        if not kept:
            found = list(dict.fromkeys(feature.text(key) for feature in features))
            more = f" and {len(found) - 8:,} more" * (len(found) > 8)
            raise InputError(
                f"nothing in {path} has {key} = {wanted!r}; its values are "
                f"{', '.join(map(repr, found[:8]))}{more}"
            )
        features = kept
    return features


def _passes(value: str, wanted: Wanted) -> bool:
    """Whether a value is the one wanted, whatever its case, or meets a comparison.

    >>> _passes("Active", "active"), _passes("12.0", 12), _passes("12", ">= 20")
    (True, True, False)
    """
    found = re.fullmatch(r"(<=|>=|<|>|!=)?\s*(.*)", as_text(wanted), re.DOTALL)
    assert found is not None
    sign, text = found.groups()
    if sign in _COMPARISONS:
        return bool(_COMPARISONS[sign](_number(value), _number(text)))
    same = value.casefold() == text.casefold() or _number(value) == _number(text)
    return same != (sign == "!=")


def _number(text: str) -> float:
    try:
        return float({"true": "1", "false": "0"}.get(text.lower(), text))
    except ValueError:
        return np.nan
