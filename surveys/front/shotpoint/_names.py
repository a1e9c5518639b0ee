"""The public names, gathered from the ``__all__`` of each package and of those directly in it."""

import pkgutil
from collections.abc import Iterator
from importlib import import_module

from shotpoint._places import packages

_LEFT_OUT = {
    "simulator.finite_difference": {"Clock", "GridSettings", "Plan", "Propagator", "separate"},
    "simulator.instruments": {"Hum", "Notch", "Statics"},  # the steps have these names
    "inversion.processing": {"STEPS"},
    "inversion.waveform": {"Misfit"},
}
"""What only the library's own methods need, and names that would mean two things."""


def offered() -> Iterator[tuple[str, object]]:
    """Each name with its object. A package is imported only once the iteration reaches it."""
    for package in packages():
        top = import_module(package)
        inner = [f"{package}.{m.name}" for m in pkgutil.iter_modules(top.__path__) if m.ispkg]
        for module in map(import_module, [package, *inner]):
            for name in getattr(module, "__all__", ()):
                if name not in _LEFT_OUT.get(module.__name__, ()):
                    yield name, getattr(module, name)


def find(name: str) -> object:
    if name == "instruments":
        packages()
        return import_module("simulator.instruments")
    for each, thing in () if name.startswith("_") else offered():  # notebooks probe for _names
        if each == name:
            return thing
    raise AttributeError(f"module 'shotpoint' has no attribute {name!r}")
