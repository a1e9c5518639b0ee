"""Seeded random noise."""

from typing import Self

import numpy as np
from pydantic import model_validator

from simulator.errors import InputError
from simulator.spec import NonNegative, Positive, Seed, Spec
from simulator.traces import Traces


class Noise(Spec):
    """White Gaussian noise, at a level or at a signal-to-noise ratio."""

    snr: Positive | None = None
    """Peak of each shot record over the noise's RMS; pressure and velocity each on their own."""
    level: NonNegative | None = None
    """RMS of the noise, in the unit of the traces."""
    seed: Seed = 0
    """Each shot draws from its own stream of this seed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.snr is None) == (self.level is None):
            raise InputError("give either snr or level")
        return self

    def add_to(self, record: Traces, shot: int) -> Traces:
        noise = np.random.default_rng([self.seed, shot]).standard_normal(record.shape, np.float32)
        if self.snr is None:
            noise *= np.float32(self.level)
        else:
            pressure = record.components == "p"
            for alike in (pressure, ~pressure):
                noise[alike] *= np.abs(record.samples[alike]).max(initial=0) / np.float32(self.snr)
        return record.with_samples(record.samples + noise)
