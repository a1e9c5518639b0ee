"""What happens to the ground motion on its way into the record."""

from simulator.instruments.noise import Noise

__all__ = ["Noise"]
