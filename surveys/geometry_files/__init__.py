"""Geometry in and out of SPS, P1/90, CSV and the files of a GIS."""

from surveys.geometry_files.export import export_stations
from surveys.geometry_files.geojson import write_geojson
from surveys.geometry_files.p190 import P190Files
from surveys.geometry_files.sps_reader import SpsFiles
from surveys.geometry_files.sps_writer import write_sps
from surveys.geometry_files.stations_csv import read_stations, write_stations

__all__ = [
    "P190Files",
    "SpsFiles",
    "export_stations",
    "read_stations",
    "write_geojson",
    "write_sps",
    "write_stations",
]
