"""Output that appears whole or not at all, and never replaces an input."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from simulator.errors import InputError
from simulator.runtime import format_bytes


def refuse_to_overwrite(output: Path, inputs: Iterable[Path]) -> None:
    if output.is_dir():
        raise InputError(f"{output} is a folder; the output needs a file name")
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is an input and will not be overwritten; choose another output")


def require_disk(output: Path, needed: int) -> None:
    """Refuse an output of ``needed`` bytes that its disk cannot hold."""
    free = shutil.disk_usage(_nearest_folder(output)).free
    if needed > free:
        raise InputError(
            f"{output} needs {format_bytes(needed)}, and its disk has {format_bytes(free)} free"
        )


def _nearest_folder(path: Path) -> Path:
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not nearest.is_dir():
        raise InputError(f"cannot write {path}: {nearest} is a file, not a folder")
    return nearest


@contextmanager
def _staging(target: Path) -> Iterator[Path]:
    """A hidden folder on the disk of ``target``, so that moving out of it is atomic."""
    try:
        folder = tempfile.mkdtemp(prefix=".shotpoint-", dir=_nearest_folder(target))
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    try:
        yield Path(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def whole_file(path: Path | str, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch path that becomes ``path`` only if the block succeeds."""
    path = Path(path)
    refuse_to_overwrite(path, inputs)
    with _staging(path) as folder:
        yield folder / path.name
        path.parent.mkdir(parents=True, exist_ok=True)
        (folder / path.name).replace(path)


@contextmanager
def whole_folder(path: Path | str, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``path`` only if the block succeeds.

    Other files in ``path`` stay.
    """
    path, inputs = Path(path), list(inputs)
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; the output needs a folder")
    with _staging(path / "file") as folder:
        yield folder
        written = sorted(folder.iterdir())
        for file in written:
            refuse_to_overwrite(path / file.name, inputs)
        path.mkdir(parents=True, exist_ok=True)
        for file in written:
            file.replace(path / file.name)
