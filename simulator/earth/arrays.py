"""Parameters that are a file in a study, and may be an array in Python."""

import hashlib
import reprlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, TypeAdapter

from simulator.errors import InputError
from simulator.spec import InputFile


@dataclass(frozen=True, init=False)
class HeldArray:
    """A read-only copy of an array that compares, hashes and is stored as its digest."""

    digest: str

    def __init__(self, values: np.ndarray) -> None:
        copy = np.array(values, np.float32 if values.dtype == np.float32 else float, order="C")
        copy.flags.writeable = False
        digest = f"{copy.shape} {hashlib.sha256(copy.data).hexdigest()[:32]}"
        self.__dict__.update(digest=digest, _values=copy)

    def __repr__(self) -> str:
        shape, values = " x ".join(map(str, self.values.shape)), self.values
        return f"<array {shape}, {values.min():g} to {values.max():g}>"

    @property
    def values(self) -> np.ndarray:
        return self.__dict__["_values"]


def _values(value: Any) -> Path | HeldArray | float:
    if isinstance(value, HeldArray):
        return value
    if isinstance(value, str | Path):
        return TypeAdapter(InputFile).validate_python(value)
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(f"should be a file, a number or an array, not {reprlib.repr(value)}")
    return HeldArray(array) if array.ndim else float(array)


Values = Annotated[Any, PlainValidator(_values)]
"""A Path, a HeldArray or a float, once validated."""
