"""Seismic forward modelling, survey design and imaging.

Every public name of the packages ``simulator``, ``inversion`` and ``surveys`` is here, and is
loaded when it is first used. ``help`` on a class gives its parameters with their units.

Earth models    UniformModel, LayeredModel, Layer, GridModel, Sphere
Sources         Explosion, Force, Vibroseis, AirGuns, Ricker
Layouts         Geometry, Survey, Line, Well, Orthogonal, Streamers
Simulating      Simulation, Experiment, Recording, RayEngine, ReflectivityEngine, ElasticEngine
Processing      Flow, Bandpass, Mute, Spreading, Nmo, Stack
Imaging         Kirchhoff, ReverseTime, Stolt, Coherency
Data and files  Traces, Image, read_traces, open_traces, write_traces, read_image, write_image
Commands        load_study, run, design, simulate, migrate

``Hum``, ``Notch`` and ``Statics`` are the processing steps. The instruments of those names are in
``shotpoint.instruments``.
"""

from importlib import import_module as _import_module

from shotpoint import _names


def __getattr__(name: str) -> object:
    if name == "__all__":
        return sorted(dict(_names.offered()))
    if name == "__version__":
        return _import_module("importlib.metadata").version("shotpoint")
    globals()[name] = found = _names.find(name)
    return found


def __dir__() -> list[str]:
    return sorted({*globals(), "instruments", *dict(_names.offered())})
