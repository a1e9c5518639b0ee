"""Stations from the points of a GIS file or the rows of a table."""

import re

import numpy as np

from simulator import InputError
from simulator.files.columns import Column, find
from simulator.files.nulls import null_numbers
from simulator.files.table import Table
from surveys.geometry_files.features import Feature
from surveys.geometry_files.map_files import MapFile
from surveys.geometry_files.stations_csv import STATION_COLUMNS

_KIND = Column(("kind",), required=False, text=True)
_NAME = re.compile(r"([SR])(.+?)-(-?\d+(?:\.\d+)?)")
_KINDS = {"S": "source", "R": "receiver"}


def station_name(kind: str, line: str, point: float) -> str:
    """What a GPS receiver or a map shows.

    >>> station_name("source", "5001", 1042.0)
    'S5001-1042'
    """
    return f"{kind[0].upper()}{line}-{point:.12g}"


class StationFile(MapFile):
    """A table that takes stations from a file."""

    def _station_table(self) -> Table:
        """Any of the ``STATION_COLUMNS``, and each station's kind or "", on the survey's map."""
        assert self.file is not None
        table = self._table_rows() if self._content is None else self._point_rows()
        kinds = np.char.lower(table.get("kind", np.full(len(table["x"]), "")))
        return table | {"kind": np.char.rstrip(kinds, "s")}

    def _table_rows(self) -> Table:
        assert self.file is not None
        table = self._read_table(self.file, STATION_COLUMNS | {"kind": _KIND}, ("x", "y", "z"))
        if not (self.layer or self.where):
            return table
        rows = self._rows()
        chosen = set(map(id, self._chosen(rows)))
        kept = [id(row) in chosen for row in rows]
        return {key: column[kept] for key, column in table.items()}

    def _point_rows(self) -> Table:
        import shapely

        features = self._features()
        kinds = shapely.get_dimensions([feature.shape for feature in features])
        if kinds.min() > 0:
            raise InputError(
                f'{self.file} holds no points; for stations along lines use layout = "crooked" or '
                '"roads"'
            )
        features = [_named(each) for each, kind in zip(features, kinds, strict=True) if not kind]
        places, owners = shapely.get_coordinates(
            [feature.shape for feature in features], include_z=True, return_index=True
        )
        headings = list(dict.fromkeys(key for feature in features for key in feature.attributes))
        table = {"x": places[:, 0], "y": places[:, 1]}
        columns = STATION_COLUMNS | {"kind": _KIND}
        for key, (best, *_) in find(headings, columns).items():
            if key not in table:
                value = Feature.text if columns[key].text else Feature.length
                table[key] = np.array([value(f, headings[best.cell]) for f in features])[owners]
        if "point" not in table and "name" in headings:
            table["point"] = np.array([feature.text("name") for feature in features])[owners]
        if "z" in table and "elevation" not in table and np.allclose(table["z"], places[:, 2]):
            del table["z"]  # a GIS's copy of the points' own heights
        if not {"z", "elevation"} & set(table) and np.nan_to_num(places[:, 2]).any():
            table["elevation"] = places[:, 2]
        if "elevation" in table:
            table["elevation"][null_numbers(table["elevation"])] = np.nan
        return table | ({"depth": np.nan_to_num(table["depth"])} if "depth" in table else {})


def _named(feature: Feature) -> Feature:
    """With the kind, line and point in a name that ``station_name`` gave, unless it has them."""
    if "point" in feature.attributes or not (found := _NAME.fullmatch(feature.text("name"))):
        return feature
    labels = {"kind": _KINDS[found[1]], "line": found[2], "point": found[3]}
    return feature._replace(attributes=labels | feature.attributes)
