"""The survey on the map: the report's map that zooms, and the files for a crew and a GIS."""

from collections.abc import Mapping

from simulator import Image, InputError
from simulator.errors import warn
from simulator.maps import CoordinateSystem
from simulator.maps.gis import INSTALL, has_gis
from simulator.maps.inputs import shifts_in
from simulator.maps.shift import Shift, shift_to_wgs84
from simulator.maps.system import write_prj
from surveys.attributes.bins import CrookedGrid
from surveys.attributes.store import BinMap, coverage_arrays, write_bin_map
from surveys.geometry_files import export_stations, write_sps
from surveys.illumination.area import outline_of
from surveys.layouts.elevation import Heights, sampler
from surveys.report import Report, Section
from surveys.report.map_data import map_data
from surveys.study import need
from surveys.workflows.appraisal import Appraisal


def report_map(
    report: Report, layout: Appraisal, arrays: Mapping[str, BinMap | Image] | None = None
) -> None:
    """Open the report with the map, and write the stations and the maps among ``arrays``."""
    arrays = arrays or coverage_arrays(layout.coverage)
    maps = {key: array for key, array in arrays.items() if isinstance(array, BinMap)}
    if not layout.has_fold:
        maps = {key: layer for key, layer in maps.items() if layer.grid is not layout.coverage.bins}
    names = [layer.name for layer in maps.values()]
    for key, layer in maps.items():  # the maps of two waves may share a name
        if names.count(layer.name) > 1:
            maps[key] = layer._replace(name=f"{layer.name} ({key.replace('_', ' ')})")
    section, system = Section("Map", report.folder), layout.study.system
    report.sections.insert(0, section)
    _write_sps(report, layout)
    to_degrees = _export(report, layout, maps, system) if system else None
    options = layout.study.illumination
    outlines = layout.outlines + ([outline_of(options.area)] if options and options.area else [])
    layers, terrain = list(maps.values()), _terrain(layout)
    data = map_data(layout.plan, outlines, layers, terrain, to_degrees, layout.study.target)
    thinned = f" There are so many bins that one in {data.stride} is shown each way."
    section.map(
        data.content,
        "Drag to pan and scroll to zoom. Point at a station or a bin for its values, and click a "
        f"shot for its live spread.{thinned * (data.stride > 1)}",
    )
    if to_degrees:
        _report_system(report, section, layout, to_degrees)


def _terrain(layout: Appraisal) -> Heights | None:
    elevation = need(layout.study.survey, "survey").elevation
    return sampler(elevation) if elevation.has_heights else layout.plan.site.heights


def _write_sps(report: Report, layout: Appraisal) -> None:
    study = layout.study
    try:
        write_sps(report.folder / "survey", layout.geometry, study.title, study.system)
    except InputError as error:
        for path in report.folder.glob("survey.?ps"):
            path.unlink()
        warn(f"no SPS files were written: {error}")


def _export(
    report: Report, layout: Appraisal, maps: Mapping[str, BinMap], system: CoordinateSystem
) -> Shift | None:
    """Gives the shift to the longitudes and latitudes that it wrote."""
    names = ["survey-stations.csv", "survey.geojson", "survey.kml", "survey.gpx"]
    paths = [report.folder / name for name in names + ["survey.gpkg"] * has_gis()]
    areas = [(zone.name, zone.outline()) for zone in layout.plan.site.zones]
    try:
        export_stations(paths, layout.geometry, system, report.title, areas)
    except InputError as error:
        warn(f"no files were written for a GIS: {error}")
        return None
    write_prj(report.folder / "survey", system)
    for key, layer in maps.items() if has_gis() else ():
        if not isinstance(layer.grid, CrookedGrid):
            write_bin_map(report.folder / f"{key.replace('_', '-')}.tif", layer, system)
    return shift_to_wgs84(system, layout.geometry.bounds)


def _report_system(report: Report, section: Section, layout: Appraisal, to_degrees: Shift) -> None:
    system = to_degrees.source
    words = f"The map is {system}{f': {system.taken_from}' * bool(system.taken_from)}."
    if system.taken_from:
        report.answer.append(words)
    if system.unit != 1:
        words += (
            f" This map and the files for a crew or a GIS are in its unit, {system.unit_name}; the "
            "study, the pictures and the other files are in metres."
        )
    if not has_gis():
        words += f" For GeoPackage and GeoTIFF files too, {INSTALL}."
    section.text(words)
    shifts = shifts_in(layout.study)
    rows = [[name, str(shift.source), shift.describe()] for name, shift in shifts.items()]
    rows.append(["Longitudes and latitudes written", str(to_degrees.target), to_degrees.describe()])
    section.table(["Places", "Coordinate system", "Datum shift"], rows)
