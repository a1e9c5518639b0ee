"""A set in the layout of OpenFWI's files."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from simulator import InputError
from simulator.files.output import whole_file
from simulator.runtime import track
from surveys.datasets.example import Slot
from surveys.datasets.store import Dataset

_PER_FILE = 500
_ARRAYS = {"data": "records", "model": "vp"}


def openfwi_bytes(slots: Mapping[str, Slot]) -> int:
    """Of one example, if it suits that layout."""
    if (
        "records" not in slots
        or slots["records"].axes[1] != "receiver"
        or len(slots["vp"].axes) > 2
    ):
        raise InputError("OpenFWI's layout needs a 2-D earth, and records of one component")
    return sum(slots[name].bytes for name in _ARRAYS.values())


def write_openfwi(folder: Path) -> list[Path]:
    """Beside the set in ``folder``, 500 examples to a file, numbered from 1.

    data/dataN.npy is [example, shot, sample, receiver], and model/modelN.npy [example, 1, z, x].
    """
    written = []
    for kind, name in _ARRAYS.items():
        examples = Dataset(folder, [name])
        shape = np.atleast_3d(examples[0][name].T).T.swapaxes(1, 2).shape
        for number, first in enumerate(range(0, len(examples), _PER_FILE), 1):
            places = range(len(examples))[first : first + _PER_FILE]
            written.append(folder / kind / f"{kind}{number}.npy")
            with whole_file(written[-1]) as scratch, scratch.open("wb") as file:
                head = {"descr": "<f4", "fortran_order": False, "shape": (len(places), *shape)}
                np.lib.format.write_array_header_1_0(file, head)
                for place in track(places, f"Writing {scratch.name}", len(places)):
                    file.write(examples[place][name].swapaxes(-1, -2).astype("<f4").tobytes())
    return written
