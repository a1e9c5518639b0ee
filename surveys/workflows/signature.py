"""Looking at the source pulse and the instrument chain."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulator import InputError
from simulator.errors import suggest
from simulator.files.output import refuse_to_overwrite
from simulator.instruments import Chain, Ghost
from simulator.instruments.plots import plot_signature
from simulator.pictures.figures import save_figure
from simulator.signatures import Source, repeatability_index
from simulator.signatures.waveform import Waveform
from surveys.study import Study, need, takes_study
from surveys.workflows.result import Result

_SHOTS = 41  # fired for the repeatability index


class Measures(NamedTuple):
    """Of a pulse, in its own unit, seconds and hertz."""

    peak: float
    peak_time: float
    mean_frequency: float
    band: list[float]
    """Where the spectrum is within 20 dB of its peak."""

    @classmethod
    def of(cls, pulse: Waveform) -> "Measures":
        frequencies = np.linspace(0, pulse.band_edge(0.1), 4001)
        size, time = np.abs(pulse.spectrum(frequencies)), pulse.times[np.abs(pulse.values).argmax()]
        band = frequencies[size >= 0.1 * size.max()][[0, -1]].tolist()
        return cls(pulse.peak, float(time), pulse.mean_frequency, band)

    def __str__(self) -> str:
        return (
            f"at {self.peak_time * 1e3:.3g} ms, mean frequency {self.mean_frequency:.4g} Hz, "
            f"within 20 dB from {self.band[0]:.1f} to {self.band[1]:.0f} Hz"
        )


@dataclass(frozen=True, eq=False)
class Signature:
    """What `signature` finds."""

    source: Source
    pulse: Waveform
    total: Waveform
    """The pulse after the instruments."""
    repeatability_index: float | None

    def facts(self) -> dict[str, Any]:
        facts = Measures.of(self.pulse)._asdict() | self.source.facts()
        facts |= {"unit": self.source.unit, "total": Measures.of(self.total)._asdict()}
        index = self.repeatability_index
        return facts | ({} if index is None else {"repeatability_index": index})


@takes_study
def signature(
    study: Study, output: Path | str | None = None, *, component: str | None = None
) -> Result[Signature]:
    """Draw the source, each stage and their total, by default for the first component."""
    output = Path(output or f"{study.name}-signature.png")
    refuse_to_overwrite(output, study.input_files())
    with study.named_in_errors():
        source = need(study.source, "source")
        recording = need(study.recording, "recording") if study.instruments else study.recording
        components = recording.components if recording else ("z",)
        component = component or components[0]
        if component not in components:
            raise InputError(f"{component!r} is not recorded; {suggest(component, components)}")
        pulse = source.wavelet.waveform
        if not pulse.peak:
            raise InputError("source.wavelet.amplitude is 0, so there is no pulse to draw")
        chain = Chain(study.instruments, recording.dt if recording else pulse.step / 2)
        chain.check(components)
        depth = None
        if chain.find(Ghost):
            depth = float(np.median(study.geometry().receivers.positions[:, 2]))
    index = (
        float(np.median(repeatability_index(source.pulses(_SHOTS)))) if source.variation else None
    )
    found = Signature(source, pulse, chain.filtered(pulse, component, depth), index)

    save_figure(plot_signature(source, chain, component, depth, study.title), output)
    summary = [f"Source: peak {pulse.peak:.4g} {source.unit} {Measures.of(pulse)}"]
    summary += source._remarks()
    if index is not None:
        summary.append(f"Median repeatability index over {_SHOTS} shots: {index:.2g}")
    if chain.stages:
        summary.append(f"After the instruments, on {component}: peak {Measures.of(found.total)}")
    return Result(found.facts() | {"output": str(output)}, [*summary, f"Wrote {output}"], found)
