"""Geometry in and out of SPS and CSV files."""

from surveys.geometry_files.sps_reader import SpsFiles
from surveys.geometry_files.sps_writer import write_sps
from surveys.geometry_files.stations_csv import read_stations, write_stations

__all__ = ["SpsFiles", "read_stations", "write_sps", "write_stations"]
