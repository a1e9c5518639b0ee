"""Trace header bytes to and from named columns, as one SEG-Y or SU file means them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simulator.errors import InputError
from simulator.files import fibre_bytes, segy_history, spare_bytes
from simulator.files.trace_codes import DEAD, SEISMIC, ComponentCodes
from simulator.files.trace_headers import (
    CABLE,
    CARRIED,
    COORDINATES,
    COUNT,
    FIELDS,
    INTERVAL,
    MIDPOINTS,
    NUMBERS,
    POSITIONS,
    PRECISE,
    SCALED,
    SEGY_ONLY,
    SIZE,
    STATICS,
    UNIT_CODES,
    Columns,
    Field,
    distances,
    field,
    has_extension,
)
from simulator.traces import Traces

_PLAIN_CODES = ComponentCodes()


@dataclass(frozen=True)
class Dialect:
    """What the header bytes of one file mean."""

    su: bool = False
    metres: float = 1.0
    """The file's unit of length."""
    scale: float = 1.0
    """A factor for the coordinates, beyond their scalar."""
    components: ComponentCodes = _PLAIN_CODES

    @property
    def carried(self) -> str:
        return CARRIED[self.su]

    def _time_scalars(self, rows: np.ndarray) -> np.ndarray:
        # Before revision 1 these bytes were free, so only a power of ten is believed.
        scalars = field(rows, 215).astype(int)
        return np.where(np.isin(abs(scalars), (10, 100, 1000, 10000)) & (not self.su), scalars, 1)

    def delays(self, rows: np.ndarray, moved: Mapping[str, np.ndarray]) -> np.ndarray:
        """Time (s) of each trace's first sample."""
        return _scaled(moved.get("delay", field(rows, 109)), self._time_scalars(rows)) / 1e3

    def stored(self, rows: np.ndarray, moved: Mapping[str, np.ndarray]) -> Columns:
        """Every field, with lengths in metres. ``moved`` are those found in other places."""
        values = {name: field(rows, *place) for name, place in FIELDS.items()}
        if self.su:
            values |= dict.fromkeys(SEGY_ONLY, np.zeros(len(rows), int))
        values["cable"] = field(rows, *CABLE) if has_extension(rows) else np.zeros(len(rows), int)
        values |= fibre_bytes.read(rows)
        values |= moved
        for name in (*NUMBERS, "component", "code", "cable"):
            values[name] = values[name].astype(np.int64)
        for byte, group in SCALED.items():
            lengths = _scaled(np.array([values[name] for name in group]), field(rows, byte))
            values |= zip(group, lengths * (self.scale if byte == 71 else 1), strict=True)
        for name in STATICS:
            values[name] = _scaled(values[name], self._time_scalars(rows)) / 1e3
        # The offset has no scalar: coordinates that are finer and agree give its fraction.
        whole, exact = values["offset"].astype(float), distances(values)
        exact = np.where(whole, np.copysign(exact, whole), exact)
        finer = ((field(rows, 71) < -1) | (self.scale < 1)) & ("offset" not in moved)
        finer &= abs(exact - whole) < 0.52
        values["offset"] = np.where(finer, exact, whole)
        for name in PRECISE.keys() - moved.keys() if has_extension(rows) else ():
            precise = field(rows, SIZE + PRECISE[name], ">f8")
            precise = precise * self.scale if name in SCALED[71] else precise
            values[name] = np.where(np.isfinite(precise) & (precise != 0), precise, values[name])
        return values | {name: values[name] * self.metres for name in PRECISE}

    def decode(self, rows: np.ndarray, moved: Mapping[str, np.ndarray]) -> Columns:
        """Every column that such headers can hold, filled in or not."""
        return self._as_columns(self.stored(rows, moved))

    def encode(self, gather: Traces, written: int, microseconds: int) -> np.ndarray:
        """Header bytes: those that the traces carry, but for the columns that have changed."""
        rows, columns = self._carried_by(gather), gather.headers
        fresh = rows is None
        if rows is None:
            rows = np.zeros((len(gather), SIZE), np.uint8)
            field(rows, 1, ">i4")[:] = field(rows, 5, ">i4")[:] = written + 1 + np.arange(len(rows))
            field(rows, 29)[:] = 1  # seismic data
            if "shot" in columns:
                _put(rows, (17, ">i4"), columns["shot"], "shot")
        old = {} if fresh else self.stored(rows, {})
        new = self._changes(gather, old)
        for name in new.keys() & NUMBERS.keys():
            _put(rows, FIELDS[name], new[name], name)
        _put(rows, FIELDS["code"], self._codes(gather, field(rows, 29)), "trace code")
        fibre_bytes.write(rows, columns)
        if "offset" in new:
            _put(rows, FIELDS["offset"], new["offset"] / self.metres, "offset")
        for byte, group in SCALED.items():
            if new.keys() & group.keys():
                self._put_lengths(rows, byte, {n: v for n, v in (old | new).items() if n in group})
        if new.keys() & COORDINATES.keys():
            field(rows, 89)[:] = 1  # lengths, not angles
        for name in new.keys() & PRECISE.keys() if has_extension(rows) else ():
            field(rows, SIZE + PRECISE[name], ">f8")[:] = new[name] / self.metres
        if fresh or (abs(self.delays(rows, {}) - gather.delay) > 1e-10).any():
            self._put_delay(rows, gather.delay)
        if new.keys() & STATICS.keys():
            self._put_statics(rows, {name: (old | new).get(name, 0.0) for name in STATICS})
        if (unit := UNIT_CODES.get(gather.unit)) and self.su:
            columns = columns | {spare_bytes.UNIT: np.array(unit)}
        elif unit:
            field(rows, 203)[:] = unit
        if self.su and gather.history and "moveout" not in columns:
            columns = columns | {
                spare_bytes.HISTORY: np.array(segy_history.su_code(gather.history))
            }
        spare_bytes.write(rows, columns)
        field(rows, 115, ">u2")[:] = gather.shape[1] if gather.shape[1] < 2**16 else 0
        field(rows, 117, ">u2")[:] = microseconds
        if has_extension(rows):  # where these are stated, they overrule the two above
            for place, value in ((COUNT, gather.shape[1]), (INTERVAL, round(gather.dt * 1e6, 9))):
                field(rows, *place)[field(rows, *place) != 0] = value
        return rows

    def _codes(self, gather: Traces, old: np.ndarray) -> np.ndarray:
        """Without a ``code`` column, a dead trace is one that was so or was killed, and is zero."""
        codes = gather.headers.get("code", old).astype(int)
        if "code" not in gather.headers:
            if (dead := np.isin(codes, DEAD)).any():
                codes[dead & gather.samples.any(axis=1)] = SEISMIC
            if "edit" in gather.history.steps:  # but not at the cost of its component
                codes[(gather.components == "") & ~gather.samples.any(axis=1)] = DEAD[0]
        if "component" in gather.headers:
            codes = self.components.codes(gather.components, codes)
        return codes

    def lost(self, gather: Traces) -> list[str]:
        """What the traces say that such headers cannot."""
        columns = gather.headers
        kept = {*FIELDS, *POSITIONS, *CARRIED, *spare_bytes.PLACES, *fibre_bytes.PLACES}
        if self.carried in columns:
            kept.add("cable")
        if self.su:
            kept -= {"inline", "crossline"}
        if self.su and columns.keys() >= {*COORDINATES, *MIDPOINTS}:
            for axis in "xy":
                middle = (columns[f"source_{axis}"] + columns[f"receiver_{axis}"]) / 2
                if middle.any() and np.abs(middle - columns[f"midpoint_{axis}"]).max() > 0.5:
                    kept.remove(f"midpoint_{axis}")
        unit = [] if gather.unit in ("", *UNIT_CODES) else [f"the unit ({gather.unit})"]
        lost = [name for name in columns if name not in kept] + unit
        if self.su and gather.history and "moveout" in columns:
            lost.append(spare_bytes.HISTORY)
        elif self.su and gather.history.gain_curve:
            lost.append("the velocities of the gain")
        return lost

    def unit(self, rows: np.ndarray) -> str:
        """The unit of the samples, if all the headers state the same one."""
        codes = spare_bytes.read(rows, spare_bytes.UNIT) if self.su else field(rows, 203)
        return next((unit for unit, code in UNIT_CODES.items() if (codes == code).all()), "")

    def _carried_by(self, gather: Traces) -> np.ndarray | None:
        if self.carried in gather.headers:
            return np.array(gather.headers[self.carried], np.uint8, order="C")
        other = Dialect(not self.su)
        if other.carried not in gather.headers:
            return None
        rows = np.array(gather.headers[other.carried][:, :SIZE], np.uint8, order="C")
        _rescale_times(rows, other._time_scalars(rows), 1)
        # Either format would act on what the other keeps in these bytes: SU has floats there.
        rows[:, 180:212] = rows[:, 214:216] = 0
        return rows

    def _changes(self, gather: Traces, old: Columns) -> Columns:
        """The fields that the gather's columns give other values than the ``old`` ones."""
        before = self._as_columns(old) if old else {}
        if old and not before["offset"].any() and "offset" in gather.headers:
            before["offset"] = distances(old)  # as the reader fills it in
            if not np.array_equal(before["offset"], gather.headers["offset"]):
                before["offset"] = old["offset"]
        changed = {
            name: column
            for name, column in gather.headers.items()
            if (name in FIELDS or name in POSITIONS)
            and not (old and np.array_equal(column, before.get(name, column)))
        }
        now = dict.fromkeys(POSITIONS, np.zeros(len(gather))) | before | gather.headers
        if changed.keys() & COORDINATES.keys() and "midpoint_x" not in gather.headers:
            for axis in "xy":
                changed[f"midpoint_{axis}"] = (now[f"source_{axis}"] + now[f"receiver_{axis}"]) / 2
        elif self.su and not any(now[name].any() for name in COORDINATES):
            # A stack: SU keeps its place as that of a source and a receiver that coincide.
            for name in COORDINATES:
                if f"midpoint_{name[-1]}" in changed:
                    changed[name] = changed[f"midpoint_{name[-1]}"]
        if "receiver_z" in changed:
            changed["receiver_elevation"] = -now["receiver_z"]
        if changed.keys() & {"source_z", "source_depth"}:
            changed["source_elevation"] = now["source_depth"] - now["source_z"]
        return {n: v for n, v in changed.items() if not (self.su and n in SEGY_ONLY)}

    def _put_lengths(self, rows: np.ndarray, scalar_byte: int, lengths: Columns) -> None:
        """Store lengths in hundredths of the unit, or more coarsely if they would overflow."""
        lengths = {n: v for n, v in lengths.items() if not (self.su and n in SEGY_ONLY)}
        values = np.array(list(lengths.values()), float) / self.metres
        largest = np.abs(values).max()
        factor = next((f for f in (100, 10, 1) if largest * f < 2**31 - 1), None)
        if factor is None:
            raise InputError(f"a trace header cannot hold a coordinate of {largest:g}; write .h5")
        field(rows, scalar_byte)[:] = -factor
        for name, whole in zip(lengths, np.rint(values * factor), strict=True):
            field(rows, *FIELDS[name])[:] = whole

    def _put_statics(self, rows: np.ndarray, statics: Mapping[str, np.ndarray | float]) -> None:
        """In the delay's unit: a finer scalar would move time zero in programs that ignore it."""
        unit = _scaled(np.ones(1), self._time_scalars(rows)) / 1e3
        for name, seconds in statics.items():
            _put(rows, FIELDS[name], seconds / unit, name)
        _put(rows, (103, ">i2"), sum(statics.values()) / unit, "total static")

    def _put_delay(self, rows: np.ndarray, delay: float) -> None:
        value, scalar = self.scaled_delay(delay)
        if rows[:, 94:114].any():
            _rescale_times(rows, self._time_scalars(rows), scalar)
        field(rows, 109)[:] = value
        if not self.su:
            field(rows, 215)[:] = scalar

    def scaled_delay(self, delay: float) -> tuple[int, int]:
        """A delay (s) as a 16-bit number of milliseconds and its scalar."""
        for scalar in (1,) if self.su else (1, -10, -100, -1000, -10000, 10, 100, 1000):
            value = delay * 1e3 * (-scalar if scalar < 0 else 1 / scalar)
            if abs(value) <= 32767 and abs(value - round(value)) < 1e-6:
                return round(value), scalar
        holds = "SU holds whole milliseconds up to 32,767" if self.su else "SEG-Y holds five digits"
        raise InputError(f"{holds}, so not a delay of {delay:.12g} s; write .h5 instead")

    def _as_columns(self, stored: Columns) -> Columns:
        columns = {name: values for name, values in stored.items() if name != "delay"}
        columns["component"] = self.components.names(stored["component"])
        columns["receiver_z"] = 0.0 - columns.pop("receiver_elevation")
        columns["source_z"] = stored["source_depth"] - columns.pop("source_elevation")
        return columns


def _put(rows: np.ndarray, place: Field, values: np.ndarray, name: str) -> None:
    whole, limit = np.rint(values), 2 ** (8 * int(place[1][2]) - 1)
    if not (largest := np.abs(whole).max()) < limit:
        raise InputError(f"a trace header cannot hold a {name} of {largest:g}; write .h5 instead")
    field(rows, *place)[:] = whole


def _rescale_times(rows: np.ndarray, old: np.ndarray, new: int) -> None:
    """Restate the uphole times, statics, lags and mutes, which share the delay's scalar."""
    times = rows[:, 94:114].view(">i2")
    ratio = _scaled(np.ones(1), old) / _scaled(np.ones(1), np.array(new))
    times[:] = np.rint(times * ratio[:, None]).clip(-32768, 32767)


def _scaled(values: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """A positive scalar multiplies, a negative one divides, and zero is one."""
    scalars = scalars.astype(float)
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)
