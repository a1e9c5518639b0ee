"""KML, KMZ and GPX, which are XML in WGS 84."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

import numpy as np

from simulator import InputError
from simulator.errors import warn
from simulator.files.output import whole_file
from simulator.files.text import read_text
from simulator.maps.system import WGS84
from simulator.runtime import require_memory
from surveys.geometry_files.features import Feature, Features, as_text

if TYPE_CHECKING:
    from shapely import Geometry as Shape

Columns = Mapping[str, np.ndarray]
_COLOURS = {"source": "ff2b39c0", "receiver": "ffb26f1f"}  # alpha, blue, green, red
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read_xml(path: Path) -> Features:
    """Placemarks under their folders; or waypoints, routes and tracks."""
    try:
        root = ElementTree.fromstring(_document(path).lstrip())
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        if any(True for _ in root.iter("NetworkLink")):
            warn(f"{path} links to other files, which are not fetched; save them into it")
        return Features(list(_gpx(root) if root.tag == "gpx" else _placemarks(root, ())), WGS84)
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    except (ElementTree.ParseError, ValueError, LookupError, zipfile.BadZipFile, zlib.error) as e:
        raise InputError(f"{path} is not valid KML or GPX: {e}") from None


def _document(path: Path) -> str | bytes:
    if not zipfile.is_zipfile(path):
        return read_text(path)
    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if each.filename.lower().endswith(".kml")]
        main = min(members, key=lambda each: each.filename.lower() != "doc.kml")
        require_memory(30 * main.file_size, f"the text of {path}", "is it the right file?")
        return archive.read(main)


def _placemarks(parent: Element, folders: tuple[str, ...]) -> Iterator[Feature]:
    if parent.tag == "Placemark":
        data = {each.get("name", ""): each.findtext("value") for each in parent.iter("Data")}
        data |= {each.get("name", ""): each.text for each in parent.iter("SimpleData")}
        named = {key: parent.findtext(key) for key in ("name", "description")}
        yield from (Feature.of(shape, named | data, folders) for shape in _shapes(parent))
    elif parent.tag in ("kml", "Document", "Folder"):
        name = (parent.findtext("name") or "").strip()
        for child in parent:
            yield from _placemarks(child, (*folders, name) if name else folders)


def _shapes(parent: Element) -> Iterator[Shape]:
    import shapely

    for each in parent:
        if each.tag in ("MultiGeometry", "MultiTrack"):
            yield from _shapes(each)
        elif each.tag == "Point":
            yield shapely.Point(_vertices(each)[0])
        elif each.tag in ("LineString", "LinearRing", "Track"):
            yield _path(_vertices(each))
        elif each.tag == "Polygon":
            outer, *_ = each.findall("outerBoundaryIs/LinearRing")
            holes = each.findall("innerBoundaryIs/LinearRing")
            yield shapely.Polygon(_vertices(outer), [_vertices(hole) for hole in holes])


def _vertices(element: Element) -> np.ndarray:
    """Rows of [longitude, latitude, height]. A height counts only if it is above sea level."""
    words = re.sub(r"\s*,\s*", ",", element.findtext("coordinates") or "").split()
    words += [",".join((each.text or "").split()) for each in element.findall("coord")]
    rows = np.array([[*word.split(","), 0][:3] for word in words], float).reshape(-1, 3)
    return rows * [1, 1, element.findtext("altitudeMode") == "absolute"]


def _path(vertices: np.ndarray) -> Shape:
    import shapely

    return shapely.LineString(vertices) if len(vertices) > 1 else shapely.MultiPoint(vertices)


def _gpx(root: Element) -> Iterator[Feature]:
    import shapely

    def vertices(points: Iterable[Element]) -> np.ndarray:
        rows = [[p.attrib["lon"], p.attrib["lat"], p.findtext("ele") or 0] for p in points]
        return np.array(rows, float).reshape(-1, 3)

    for each in root:
        given = {key: each.findtext(key) for key in ("name", "desc", "cmt", "type", "sym")}
        if each.tag == "wpt":
            yield Feature.of(shapely.Point(vertices([each])[0]), given, ("waypoints",))
        elif each.tag == "rte":
            yield Feature.of(_path(vertices(each.iter("rtept"))), given, ("routes",))
        for segment in each.findall("trkseg"):
            yield Feature.of(_path(vertices(segment.iter("trkpt"))), given, ("tracks",))


def _text(value: object) -> str:
    return escape(_NOT_IN_XML.sub(" ", as_text(value)))


def _rows(columns: Columns) -> Iterator[dict[str, str]]:
    """As text for XML."""
    texts = [
        map(_text if column.dtype.kind == "U" else "{:.12g}".format, column.tolist())
        for column in columns.values()
    ]
    return (dict(zip(columns, row, strict=True)) for row in zip(*texts, strict=True))


def write_kml(
    path: Path, title: str, stations: Columns, areas: Iterable[tuple[str, Shape]]
) -> None:
    """A folder for each kind of station with one in it for each line, and outlines in degrees."""
    folders: dict[str, dict[str, list[str]]] = {}
    for row in _rows(stations):
        data = "".join(
            f'<Data name="{key}"><value>{row[key]}</value></Data>'
            for key in ("kind", "line", "point", "x", "y", "elevation", "depth")
        )
        folders.setdefault(row["kind"], {}).setdefault(row["line"], []).append(
            f"<Placemark><name>{row['name']}</name><styleUrl>#{row['kind']}</styleUrl>"
            f"<ExtendedData>{data}</ExtendedData><Point><coordinates>{row['longitude']},"
            f"{row['latitude']}</coordinates></Point></Placemark>\n"
        )
    with whole_file(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
            f'<Document><name>{_text(title)}</name>\n<Style id="area"><LineStyle><color>ff1a9ae0'
            "</color><width>2</width></LineStyle><PolyStyle><fill>0</fill></PolyStyle></Style>\n"
        )
        for kind, colour in _COLOURS.items():
            file.write(
                f'<Style id="{kind}"><IconStyle><color>{colour}</color><scale>0.6</scale>'
                "</IconStyle><LabelStyle><scale>0.6</scale></LabelStyle></Style>\n"
            )
        for kind, lines in folders.items():
            file.write(f"<Folder><name>{kind}s</name>\n")
            for line, marks in lines.items():
                file.writelines([f"<Folder><name>{kind} line {line}</name>\n", *marks, "</Folder>"])
            file.write("</Folder>\n")
        if marks := [_area(name, shape) for name, shape in areas]:
            file.writelines(["<Folder><name>site</name>\n", *marks, "</Folder>\n"])
        file.write("</Document></kml>\n")


def _area(name: str, shape: Shape) -> str:
    import shapely

    def ring(side: str, outline: Shape) -> str:
        vertices = " ".join(f"{x:.8f},{y:.8f}" for x, y in outline.coords)
        return f"<{side}><LinearRing><coordinates>{vertices}</coordinates></LinearRing></{side}>"

    polygons = "".join(
        f"<Polygon><tessellate>1</tessellate>{ring('outerBoundaryIs', part.exterior)}"
        f"{''.join(ring('innerBoundaryIs', hole) for hole in part.interiors)}</Polygon>"
        for part in shapely.get_parts(shape)
    )
    return (
        f"<Placemark><name>{_text(name)}</name><styleUrl>#area</styleUrl>"
        f"<MultiGeometry>{polygons}</MultiGeometry></Placemark>\n"
    )


def write_gpx(path: Path, title: str, stations: Columns) -> None:
    """A waypoint for each station, with its map coordinates as its description."""
    with whole_file(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1" creator="Shotpoint" '
            f'xmlns="http://www.topografix.com/GPX/1/1"><metadata><name>{_text(title)}</name>'
            "</metadata>\n"
        )
        file.writelines(
            f'<wpt lat="{float(row["latitude"]):.8f}" lon="{float(row["longitude"]):.8f}">'
            f"<ele>{row['elevation']}</ele><name>{row['name']}</name>"
            f"<desc>x {row['x']} y {row['y']}</desc><type>{row['kind']}</type></wpt>\n"
            for row in _rows(stations)
        )
        file.write("</gpx>\n")
