"""What happens to the ground motion on its way into the record."""

from simulator.instruments.chain import AnyStage, Chain
from simulator.instruments.filters import (
    AntiAlias,
    Converter,
    Coupling,
    Gain,
    Geophone,
    HighCut,
    Hydrophone,
    LowCut,
    Notch,
    Sampling,
)
from simulator.instruments.noise import Hum, Noise, Swell
from simulator.instruments.placement import Ghost, Orientation, ReceiverGroup, SourceGroup, Statics
from simulator.instruments.stage import Stage

__all__ = [
    "AntiAlias",
    "Chain",
    "Converter",
    "Coupling",
    "Gain",
    "Geophone",
    "Ghost",
    "HighCut",
    "Hum",
    "Hydrophone",
    "LowCut",
    "Noise",
    "Notch",
    "Orientation",
    "ReceiverGroup",
    "Sampling",
    "SourceGroup",
    "Stage",
    "Statics",
    "Swell",
]
