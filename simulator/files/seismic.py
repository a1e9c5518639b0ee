"""What each trace records: the ground or something else, and which component."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from simulator.errors import InputError, warn
from simulator.files.line import Relabelled
from simulator.files.matching import ranks_within
from simulator.files.reader import TraceFile, header_names
from simulator.files.trace_codes import AUXILIARY, DEAD, reversed_component
from simulator.files.trace_headers import POSITIONS, Columns
from simulator.traces import COMPONENT_UNITS, TraceSource

_JUDGED = 4096  # traces
_STATION = ("shot", "offset", *POSITIONS)


def is_auxiliary(codes: np.ndarray) -> np.ndarray:
    """Which traces record no ground motion. If all claim that, the codes mean something else."""
    found = np.isin(codes, list(AUXILIARY))
    return found & ~found.all()


def seismic(records: TraceSource, keep_channels: tuple[int, ...] = ()) -> TraceSource:
    """``records`` without their auxiliary traces, and with zeros in those that are marked dead.

    Auxiliary traces on ``keep_channels`` stay, for a step that uses them.
    """
    names = header_names(records)
    if isinstance(records, TraceFile) and not records.history and "component" not in names:
        _ask_for_components(records.read_headers(range(min(len(records), _JUDGED))))
    if "code" not in names:
        return records
    codes = records.header("code")
    aside, dead = is_auxiliary(codes), np.isin(codes, DEAD)
    if (dead | np.isin(codes, list(AUXILIARY))).all():
        warn("every trace is marked dead or auxiliary, so those codes are not believed")
        aside = dead = np.zeros(len(codes), bool)
    if keep_channels and "channel" in names:
        aside &= ~np.isin(records.header("channel"), keep_channels)
    said = [f"{n:,} {AUXILIARY[code]}" for code, n in Counter(codes[aside].tolist()).items()]
    said = [f"auxiliary traces are set aside ({', '.join(said)})"] * bool(said)
    said += [f"dead traces are zeroed ({dead.sum():,})"] * bool(dead.any())
    if said:
        warn(f"as their trace codes say, {' and '.join(said)}")

    columns = {}
    if "component" in names:  # the code of a dead trace has no room for its component
        components = records.header("component")
        held = np.unique(components[~aside & ~dead])
        if len(held) == 1:
            columns["component"] = np.where(dead, held[0], components)
        else:
            aside = aside | (dead & ~np.isin(components, held))
    rows = np.flatnonzero(~aside)
    if isinstance(records, TraceFile):
        return Relabelled(records, columns, rows=rows, factors=~dead, without=("code",))
    traces = records.read()
    traces = traces.with_samples(np.where(dead[:, None], 0, traces.samples))
    traces.headers = {n: c for n, c in (traces.headers | columns).items() if n != "code"}
    return traces[rows]


def _ask_for_components(headers: Columns) -> None:
    """Several unnamed traces at each receiver of a record would be stacked as if they were one."""
    keys = [headers[name] for name in _STATION if name in headers]
    if "receiver_x" in headers and "channel" in headers:
        live = ~is_auxiliary(headers.get("code", np.ones(len(keys[0]))))
        turns = np.bincount(ranks_within(*(key[live] for key in keys)))
        is_apart = not ranks_within(headers["channel"], *keys).any()
        if 2 <= len(turns) <= 4 and turns[-1] > 0.5 * turns[0] and is_apart:
            warn(
                f"each receiver has {len(turns)} traces in a record, and nothing tells them apart; "
                "if they are components, name them in channel order, as in --component z,x,y"
            )


def with_components(file: TraceFile, names: Sequence[str]) -> TraceFile:
    """The file with its unnamed traces named: all alike, or each receiver's in turn by channel."""
    if not names or len(set(names)) < len(names) or not set(names) <= COMPONENT_UNITS.keys():
        raise InputError(
            f"--component {','.join(names)}: give one of {', '.join(COMPONENT_UNITS)}, or those of "
            "a receiver in the order of its channels, as in z,x,y"
        )
    wanted = ("component", "code", "shot", "channel", "receiver_x", "receiver_y", "receiver_z")
    headers = file.header_columns([name for name in wanted if name in file.columns])
    components = headers.get("component", np.full(len(file), ""))
    components = components.astype(np.result_type(components, np.array(names)))
    rows = np.flatnonzero(
        (components == "") & ~is_auxiliary(headers.get("code", np.ones(len(file))))
    )
    if not len(rows):
        warn(f"--component is not used: {file.path} names the component of every trace")
        return file
    turns = np.zeros(len(rows), int)
    if len(names) > 1:
        rows = rows[np.argsort(headers.get("channel", np.arange(len(file)))[rows], kind="stable")]
        keys = [headers.get(name, np.zeros(len(file)))[rows] for name in ("shot", *wanted[-3:])]
        turns = ranks_within(*keys) % len(names)
        if np.ptp(np.bincount(turns, minlength=len(names))):
            raise InputError(
                f"--component {','.join(names)}: the receivers of {file.path} do not all have "
                f"{len(names)} unnamed traces in a record"
            )
    components[rows] = np.take(names, turns)
    signs = np.ones(len(file), np.float32)
    signs[rows[components[rows] == reversed_component(file.provenance.preamble)]] = -1
    return Relabelled(file, {"component": components}, factors=signs)
