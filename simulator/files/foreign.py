"""Naming a file that cannot be read where it was given, with a way to convert it."""

import re
from pathlib import Path

from simulator.errors import InputError

# A tape label; or a file number, a format code and, from byte 11, a date and time, all in BCD.
_SEG_D = (
    rb"[ \d]{4}SD[0-3]\.\d|(?:[\x00-\x99]{2}|\xff\xff)"
    rb"[\x80\x90][\x15\x22\x24\x36\x38\x42\x44\x48\x58\x80].{6}"
    rb"[\x00-\x99].[\x00-\x99][\x00-\x23][\x00-\x59]{2}"
)
_MINISEED = rb"[\d ]{6}[DRQM][ \x00][ -~]{12}.?[\x07\x08]|MS\x03[\x00-\x07]"  # up to the year
SEG_Y = rb"\xc3.{79}\xc3.{79}\xc3|C[ 0]1[ -~]{77}C[ 0]2"
_BY_OBSPY = "read it with ObsPy, and write SEG-Y, or a .npy array [trace, time] to use with --dt"
_UNPACK = "unpack it first"

_UNREAD = [
    (_SEG_D, "SEG-D", "export SEG-Y from the recorder's software, or use Seismic Unix's segdread"),
    (_MINISEED, "miniSEED", _BY_OBSPY),
    (rb"\d{6}V 0(?:08|10)", "SEED", _BY_OBSPY),
    (rb".{304}(?:[\x06\x07]\x00{3}|\x00{3}[\x06\x07]).{132,320}-12345 ", "SAC", _BY_OBSPY),
    (
        rb"TDS[mh]",
        "TDMS",
        "read it with npTDMS or DASCore, and save a .npy array [trace, time] to use with --dt",
    ),
    (rb"[ \d]{4}V1\.\d\dRECORD", "DLIS", "export the log as LAS 2.0, for instance with dlisio"),
    (rb"VBS\x00", "ZGY", "export SEG-Y from Petrel, or read it with pyzgy and save .npy"),
    (rb"HueDataStoreFile", "VDS", "convert it with OpenVDS's SEGYExport"),
    (rb"CDF[\x01\x02\x05]", "NetCDF", "read it with xarray, and save the array as .npy"),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", "read it with scipy.io.loadmat, and save .npy"),
    (rb"PAR1\x15", "Parquet", "save the table as CSV"),
    (rb"AC10\d\d\x00|\s*0\s+SECTION\s+2\s", "a CAD drawing", "convert it to GeoJSON with ogr2ogr"),
    (rb"%PDF-", "PDF", "export the data as CSV from the program that made it"),
    (rb"\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1\xdb]", "a picture", "give the data that it shows"),
    (rb"\x1f\x8b\x08[\x00-\x1f]|BZh\d1AY|\xfd7zXZ", "compressed", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar", "an archive", _UNPACK),
    (rb"PK\x03\x04.{26}[^\x00]{1,80}\.npy", "NumPy's .npz", "save the one array as .npy"),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch its content with git lfs pull"),
]
_ELSEWHERE = [  # formats that are read, but not in every place
    (rb"PK\x03\x04.*?(?:\[Content_Types\]|xl/|spreadsheet)|\xd0\xcf\x11\xe0", "an Office file"),
    (rb"PK\x03\x04", "a zip archive"),
    (rb"II[*+]\x00|MM\x00[*+]", "a TIFF image"),
    (rb"\x89HDF\r\n", "HDF5"),
    (rb"\x93NUMPY", "a NumPy array"),
]
# Line, point and a letter; latitude and longitude without points, or blanks; easting and northing.
_SEG_P1 = re.compile(rb" .{16}[ \d]{7}\d.(?:[ \d]{8}[NS][ \d]{9}[EW]| {19}(?:[ \d]{7}\d){2})")


def starts_like(path: Path, pattern: bytes) -> bool:
    return bool(re.match(pattern, _head(path), re.DOTALL))


def refuse_unread_format(path: Path) -> None:
    """Raise if the file is in a known format that Shotpoint does not read."""
    head = _head(path)
    found = [(name, way) for pattern, name, way in _UNREAD if re.match(pattern, head, re.DOTALL)]
    records = [line for line in head.splitlines()[:-1] or [head] if line[:1] == b" "]
    if records and sum(bool(_SEG_P1.match(line)) for line in records) > len(records) / 2:
        way = "export SPS, or a table of line, point, easting, northing and elevation"
        found.append(("SEG-P1", way))
    for name, way in found:
        raise InputError(f"{path} is {name}, which Shotpoint does not read; {way}")


def refuse_other_format(path: Path, wanted: str) -> None:
    """After a reader of ``wanted`` has failed: raise if the file is known to be something else."""
    refuse_unread_format(path)
    for pattern, name in _ELSEWHERE:
        if starts_like(path, pattern):
            raise InputError(f"{path} is {name}, not {wanted}" + f"; {_UNPACK}" * ("zip" in name))


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(8192)
    except OSError:
        return b""  # its reader says why
