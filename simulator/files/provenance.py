"""What a file says about how it was made."""

from dataclasses import dataclass
from functools import cache
from importlib import metadata


@dataclass(frozen=True)
class Provenance:
    title: str = ""
    study: str = ""
    """The study as JSON, with its seeds and any overrides."""


@cache
def version() -> str:
    try:
        return metadata.version("shotpoint")
    except metadata.PackageNotFoundError:
        return "unknown"
