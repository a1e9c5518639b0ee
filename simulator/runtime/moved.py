"""Modules that have moved since a release still import under the names that they had."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType


class MovedModules:
    """An import hook that gives the module itself, so that its classes stay the same objects."""

    def __init__(self, places: Mapping[str, str]) -> None:
        self._places = places

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._places else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._places[module.__name__])


def keep_importable(places: Mapping[str, str]) -> None:
    """``places`` gives each former name's present one."""
    sys.meta_path.append(MovedModules(places))  # type: ignore[arg-type]
