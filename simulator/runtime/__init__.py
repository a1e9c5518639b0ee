"""Compiling, threads, clusters, memory and progress: what all heavy work needs."""

from simulator.runtime.compiling import inline, kernel
from simulator.runtime.memory import available_memory, format_bytes, require_memory
from simulator.runtime.reporting import note, progress, showing_progress, track
from simulator.runtime.sharing import on_cluster, require_shot_memory, shared_map, using_cluster
from simulator.runtime.threads import parallel_map, thread_count, using_threads
