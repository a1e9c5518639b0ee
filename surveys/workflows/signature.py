"""Looking at the source pulse and the instrument chain."""

from pathlib import Path
from typing import Any

import numpy as np

from simulator import InputError
from simulator.errors import suggest
from simulator.files.output import refuse_to_overwrite
from simulator.instruments import Chain, Ghost
from simulator.instruments.plots import plot_signature
from simulator.pictures.figures import save_figure
from simulator.signatures import repeatability_index
from simulator.signatures.waveform import Waveform
from surveys.study import Study, need, takes_study
from surveys.workflows.result import Result

_SHOTS = 41  # fired for the repeatability index


@takes_study
def signature(
    study: Study, output: Path | str | None = None, *, component: str | None = None
) -> Result:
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
    save_figure(plot_signature(source, chain, component, depth, study.title), output)

    total = _measure(chain.filtered(pulse, component, depth))
    facts = _measure(pulse) | source.facts()
    facts |= {"unit": source.unit, "total": total, "output": str(output)}
    summary = [f"Source: peak {facts['peak']:.4g} {source.unit} {_in_words(facts)}"]
    if "bubble_period" in facts:
        summary.append(
            f"{facts['peak_to_peak'] / 1e5:.3g} bar m peak to peak, primary-to-bubble ratio "
            f"{facts['primary_to_bubble']:.3g}, longest bubble period "
            f"{facts['bubble_period'] * 1e3:.0f} ms"
        )
    if source.variation:
        index = float(np.median(repeatability_index(source.pulses(_SHOTS))))
        facts["repeatability_index"] = index
        summary.append(f"Median repeatability index over {_SHOTS} shots: {index:.2g}")
    if chain.stages:
        summary.append(f"After the instruments, on {component}: peak {_in_words(total)}")
    return Result(facts, [*summary, f"Wrote {output}"])


def _measure(pulse: Waveform) -> dict[str, Any]:
    frequencies = np.linspace(0, pulse.band_edge(0.1), 4001)
    size = np.abs(pulse.spectrum(frequencies))
    return {
        "peak": pulse.peak,
        "peak_time": float(pulse.times[np.abs(pulse.values).argmax()]),
        "mean_frequency": pulse.mean_frequency,
        "band": frequencies[size >= 0.1 * size.max()][[0, -1]].tolist(),
    }


def _in_words(facts: dict[str, Any]) -> str:
    low, high = facts["band"]
    return (
        f"at {facts['peak_time'] * 1e3:.3g} ms, mean frequency {facts['mean_frequency']:.4g} Hz, "
        f"within 20 dB from {low:.1f} to {high:.0f} Hz"
    )
