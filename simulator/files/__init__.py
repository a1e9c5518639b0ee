"""Trace, image and text files."""

from simulator.files.formats import open_traces, read_image, read_traces, write_image, write_traces
from simulator.files.provenance import Provenance
from simulator.files.reader import TraceFile
from simulator.files.sorting import sorted_traces

__all__ = [
    "Provenance",
    "TraceFile",
    "open_traces",
    "read_image",
    "read_traces",
    "sorted_traces",
    "write_image",
    "write_traces",
]
