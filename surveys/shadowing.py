"""The library's packages have common names, which a user's own file or folder may have too.

This runs before any of them is imported, so it uses the standard library alone.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("simulator", "inversion", "surveys")


class _OwnPackage:
    """An import hook that gives the library's package, ahead of all else of its name."""

    def __init__(self, name: str, root: Path) -> None:
        self._name, self._root = name, root

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(self._root)]) if name == self._name else None


def keep_own_packages(*, alone: bool = False) -> None:
    """Pass over a plain folder of such a name, and refuse a module, which the user may need.

    A program that runs the library ``alone`` passes over those too.
    """
    for name in PACKAGES:
        spec = find_spec(name)
        if spec and spec.origin and _is_own(Path(spec.origin)):
            continue
        if spec and ((spec.origin and not alone) or name in sys.modules):
            place = spec.origin or next(iter(spec.submodule_search_locations or [name]))
            place = place.removesuffix("__init__.py")
            raise ImportError(f"{place} hides Shotpoint's own package {name!r}; rename it")
        sys.meta_path.insert(0, _OwnPackage(name, Path(__file__).parents[1]))  # type: ignore[arg-type]


def _is_own(origin: Path) -> bool:
    return origin.name == "__init__.py" and (origin.parents[1] / "surveys/workflows").is_dir()


if __name__ == "surveys.shadowing":  # imported by `surveys`, and not run by `shotpoint`
    keep_own_packages()
