"""The bundled studies."""

import tomllib
from pathlib import Path

FOLDER = Path(__file__).parent


def example_titles() -> dict[str, str]:
    """The title of each bundled study, by name."""
    paths = sorted(FOLDER.glob("*.toml"))
    return {path.stem: tomllib.loads(path.read_text("utf-8"))["title"] for path in paths}


def example_path(name: str) -> Path | None:
    return next((path for path in FOLDER.glob("*.toml") if path.stem == name), None)
