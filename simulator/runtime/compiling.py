"""One set of Numba options for all kernels."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering lets sums vectorise. NaN and infinity keep their meaning, unlike in full fast-math.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk and release the GIL. A kernel never raises."""
    cached = numba.njit(cache=True, nogil=True, **_OPTIONS)
    try:
        return cast(Function, cached(function))
    except RuntimeError:  # neither the install nor a home folder can be written
        with suppress(OSError, RuntimeError, AttributeError):
            numba.config.CACHE_DIR = _private_folder()
            return cast(Function, cached(function))
    return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def _private_folder() -> str:
    """A temporary folder that only this user can write, since what it holds is run."""
    folder = Path(tempfile.gettempdir(), f"shotpoint-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if (status := folder.lstat()).st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is open to others")
    return str(folder)


def inline(function: Function) -> Function:
    """A piece of a kernel, compiled into its callers."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
