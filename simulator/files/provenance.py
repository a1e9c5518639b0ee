"""What a file says about how it was made."""

import json
import re
from dataclasses import dataclass
from functools import cache
from importlib import metadata


@dataclass(frozen=True)
class Provenance:
    title: str = ""
    study: str = ""
    """The study as JSON, with its seeds and any overrides."""
    preamble: bytes = b""
    """The file headers of the SEG-Y that the traces came from, for SEG-Y output to keep."""

    def compact_study(self) -> str:
        """The study in ASCII, without spaces."""
        return json.dumps(json.loads(self.study), separators=(",", ":"))

    def seeds(self) -> str:
        return ", ".join(re.findall(r'"seed":\s*(\d+)', self.study)) or "none"


@cache
def version() -> str:
    try:
        return metadata.version("shotpoint")
    except metadata.PackageNotFoundError:
        return "unknown"
