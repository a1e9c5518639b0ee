"""Turning receivers into sources."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
import scipy
from pydantic import Field

from inversion.processing.fourier import Fourier
from inversion.processing.skeleton import Skeleton
from inversion.processing.step import Reshaping, Setting, Stage, WholeLine, quotient
from simulator.errors import InputError
from simulator.files.spool import SpooledTraces
from simulator.files.trace_headers import distances
from simulator.gathers import by_appearance, first_rows, group_labels, rows_by_label
from simulator.runtime import parallel_map, require_memory, track
from simulator.spec import Count, Positive
from simulator.traces import Traces


class VirtualShots(Reshaping):
    """Make shots at receivers, by correlating or deconvolving records of noise, or of real shots.

    Each trace is the mean over the records of one receiver against another, in one component.
    """

    step: Literal["virtual-shots"] = "virtual-shots"
    duration: Positive
    """Length (s) of the virtual records."""
    sources: Annotated[tuple[Count, ...], Field(min_length=1)] | None = None
    """The receivers that become sources, counted from 1 as they first appear. By default, all."""
    method: Literal["correlate", "deconvolve", "coherence"] = "correlate"
    """Correlation keeps the power spectrum of the noise. Deconvolution divides by that at the
    virtual source, and coherence by the amplitudes at both receivers in each record."""
    prewhitening: Positive = 0.01
    """Share of the greatest power that is added to a divisor."""
    lags: Literal["sum", "positive", "negative", "both"] = "sum"
    """Positive lags hold waves that pass the virtual source first, and negative ones those that
    pass it last; they are turned round in time. `both` starts the records at -`duration`."""
    one_bit: bool = False
    """Keep only the sign of each sample, so that loud bursts do not rule the mean."""

    def prepare(self, line: Skeleton, setting: Setting) -> Stage:
        reach = line.samples_in("duration", self.duration)
        stations = by_appearance(line.labels("receiver"))
        channels = by_appearance(group_labels([line.components, stations], len(line)))
        records, count = rows_by_label(line.labels("shot")), int(stations.max()) + 1
        if count < 2 or any(len(np.unique(channels[rows])) < len(rows) for rows in records):
            raise InputError(
                "it needs two or more receivers, each at its own place and once in a record; "
                'set their coordinates first with step = "geometry"'
            )
        sources = np.array(self.sources or range(1, count + 1)) - 1
        if sources.max() >= count:
            raise InputError(f"sources names receiver {sources.max() + 1}, but there are {count}")
        firsts = first_rows(channels)
        shots, origins, targets = _pairs(sources, stations[firsts], line.components[firsts])
        fourier = Fourier.of(line, reach)
        require_memory(
            16.0 * len(shots) * (reach + 1) + 64.0 * len(firsts) * fourier.size,
            f"{len(shots):,} virtual traces",
            "list fewer sources, or shorten duration",
        )
        headers = _headers(line[firsts], shots, origins, targets)
        samples, delay = (
            (2 * reach + 1, -reach * line.dt) if self.lags == "both" else (reach + 1, 0)
        )
        output = Skeleton(
            len(shots),
            samples,
            line.dt,
            delay,
            frozenset(headers),
            headers.__getitem__,
            "relative",
            history=line.history,
        )

        def apply(store: SpooledTraces) -> Iterator[Traces]:
            # As many shots as fit in some 250 MB share one pass over the records.
            each = max(1, 2**25 // (len(firsts) * fourier.size))
            for pairs in rows_by_label(shots // each):
                spectra = self._mean(store, fourier, records, channels, origins, targets, pairs)
                lags = scipy.fft.irfft(spectra, fourier.size)
                columns = {name: column[pairs] for name, column in headers.items()}
                yield Traces(self._kept(lags, reach), line.dt, delay, columns, output.unit)

        return WholeLine(output, apply)

    def _mean(
        self,
        store: SpooledTraces,
        fourier: Fourier,
        records: list[np.ndarray],
        channels: np.ndarray,
        origins: np.ndarray,
        targets: np.ndarray,
        pairs: np.ndarray,
    ) -> np.ndarray:
        """The spectra of some ``pairs`` of channels, over the records in which both are live."""
        shape = channels.max() + 1, len(fourier.frequencies)

        def transform(rows: np.ndarray) -> np.ndarray:
            samples, spectra = store.take(rows).samples, np.zeros(shape, complex)
            spectra[channels[rows]] = fourier.forward(np.sign(samples) if self.one_bit else samples)
            if self.method == "coherence":
                return quotient(spectra, np.sqrt(self._lifted(np.abs(spectra) ** 2)))
            return spectra

        origins, targets = origins[pairs], targets[pairs]
        total, power = np.zeros((len(pairs), shape[1]), complex), np.zeros(shape)
        heard, both = np.zeros(shape[0]), np.zeros(len(pairs))
        for spectra in track(parallel_map(transform, records), "Correlating", len(records)):
            for start in range(0, len(pairs), 64):
                part = slice(start, start + 64)
                total[part] += spectra[targets[part]] * spectra[origins[part]].conj()
            live = np.count_nonzero(spectra, axis=1) > 0
            power, heard = power + np.abs(spectra) ** 2, heard + live
            both += live[origins] & live[targets]
        mean = quotient(total, both[:, None])
        if self.method == "deconvolve":
            return quotient(mean, self._lifted(quotient(power, heard[:, None]))[origins])
        return mean / store.shape[1] if self.method == "correlate" else mean

    def _lifted(self, power: np.ndarray) -> np.ndarray:
        return power + self.prewhitening * power.max(axis=1, keepdims=True)

    def _kept(self, lags: np.ndarray, reach: int) -> np.ndarray:
        after, before = lags[:, : reach + 1], lags[:, -np.arange(reach + 1)]
        if self.lags == "both":
            return np.hstack([before[:, :0:-1], after])
        return {"sum": after + before, "positive": after, "negative": before}[self.lags]


def _pairs(sources: np.ndarray, stations: np.ndarray, components: np.ndarray) -> np.ndarray:
    """For each virtual trace, its shot from 0, and the channels at its source and its receiver."""
    parts = []
    for shot, source in enumerate(sources):
        for origin in np.flatnonzero(stations == source):
            targets = np.flatnonzero(components == components[origin])
            parts.append(np.array(np.broadcast_arrays(shot, origin, targets)))
    return np.hstack(parts)


def _headers(
    channels: Skeleton, shots: np.ndarray, origins: np.ndarray, targets: np.ndarray
) -> dict[str, np.ndarray]:
    points = channels.positions("receiver")
    headers = {
        "shot": shots + 1,
        "channel": np.arange(len(shots)) - np.searchsorted(shots, shots) + 1,
        "component": channels.components[targets],
    }
    for axis, values in zip("xyz", points.T, strict=True):
        headers |= {f"source_{axis}": values[origins], f"receiver_{axis}": values[targets]}
    return headers | {"offset": distances(headers)}
