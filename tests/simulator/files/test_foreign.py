"""Files that cannot be read are refused by what they are."""

import gzip
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from simulator import InputError, Traces
from simulator.earth import GridModel
from simulator.files import write_traces
from surveys.geometry_files import read_stations

SEG_D = bytes.fromhex("0012 8058 000000000000 21 2134 091530 13") + bytes(range(256)) * 30
SEG_P1 = "H SURVEY AT THE LAKE\n" + "".join(
    f" {'LINE-7':16}{point:8} 58254075N  1520439E{435050 + point:8}{6478566:8}{120:5}\n"
    for point in range(101, 105)
)


def written_by_obspy(form):
    obspy = pytest.importorskip("obspy")
    obspy.Trace(np.arange(3000, dtype=np.float32)).write(file := io.BytesIO(), form)
    return file.getvalue()


FILES = {
    "SEG-D": lambda: SEG_D,
    "SEG-P1": SEG_P1.encode,
    "miniSEED": lambda: written_by_obspy("MSEED"),
    "SAC": lambda: written_by_obspy("SAC"),
    "TDMS": lambda: b"TDSm\x0e\0\0\0\x69\x12\0\0" + bytes(5000),
    "compressed": lambda: gzip.compress(b"x,y\n1,2\n"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_format_that_is_not_read_is_named_whatever_its_suffix(shotpoint, name):
    Path("file.sgy").write_bytes(FILES[name]())
    Path("file.bin").write_bytes(FILES[name]())
    words = f"is {name}, which Shotpoint does not read; "
    assert words in shotpoint.error("info", "file.sgy")
    with pytest.raises(InputError, match=words):
        read_stations("file.bin")
    with pytest.raises(InputError, match=words):
        GridModel.from_arrays(vp="file.bin", spacing=1)


def test_traces_given_for_a_table_are_named(tmp_path):
    write_traces(tmp_path / "a.sgy", Traces(np.eye(4), 0.004))
    with pytest.raises(InputError, match="is SEG-Y, not text"):
        read_stations(tmp_path / "a.sgy")


def test_a_locked_hdf5_file_is_not_called_cut_short(shotpoint, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    write_traces("a.h5", Traces(np.eye(4), 0.004))
    hold = "import h5py; file = h5py.File('a.h5', 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold], **pipes) as other:
        other.stdout.readline()
        message = shotpoint.error("info", "a.h5")
        other.communicate(b"\n")
    assert "a.h5 is locked: another program has it open" in message
    Path("a.h5").write_bytes(Path("a.h5").read_bytes()[:900])
    assert "cut short" in shotpoint.error("info", "a.h5")
