"""Which of a survey's shots a record is, and which of its receivers a channel."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from simulator.errors import InputError
from simulator.geometry import Geometry, Shot, consecutive_runs

UNMATCHED = -1
IN_ORDER = "in order"


@dataclass(frozen=True, eq=False)
class Numbering:
    """The numbers that a survey's own files give to its records and channels."""

    records: np.ndarray | None = None
    """The field record number of each shot."""
    channels: Callable[[Shot], tuple[np.ndarray, np.ndarray]] | None = None
    """A shot's channel numbers, and the row of ``Shot.receivers`` that each records."""
    is_design: bool = False
    """Whether shots and channels are counted from 1, as a simulation of the survey has them."""


def match_records(
    numbers: np.ndarray | None,
    points: np.ndarray | None,
    count: int,
    geometry: Geometry,
    numbering: Numbering,
) -> tuple[np.ndarray, str]:
    """The shot of each of ``count`` records, and how that was told.

    ``numbers`` (rising) and ``points`` are the records' own and their source points, if known.
    """
    live = np.flatnonzero([len(shot.stations) for shot in geometry])
    known, stated = geometry.sources.numbers[live], numbering.records

    def readings() -> Iterator[tuple[np.ndarray, str, bool]]:
        """The likeliest first, each with whether it holds even if some records are unknown."""
        if numbers is not None and stated is not None:
            if points is not None and len(np.unique(stated[live])) < len(live):
                both = numbers + 1j * points, stated[live] + 1j * known
                yield look_up(*both), "by field record and source point", True
            yield look_up(numbers, stated[live]), "by field record number", True
        if points is not None:
            yield look_up(points, known), "by source point", True
        if numbers is not None and numbering.is_design:
            yield look_up(numbers, live + 1), "by shot number", False
        if numbers is not None:
            yield look_up(numbers, known), "by shot number as source point", False

    tried = list(readings())
    whole = [each for each in tried if (each[0] != UNMATCHED).all()]
    partial = [each for each in tried if each[2] and (each[0] != UNMATCHED).any()]
    if numbers is not None and stated is not None and not whole and points is None:
        twice = numbers[np.isin(numbers, stated[live]) & (tried[0][0] == UNMATCHED)]
        if len(twice):
            raise InputError(
                f"has record {spans(twice)}, which the geometry lists at several source points; "
                "say where the traces keep their source point, as in --header point=17"
            )
    for found, how, _ in [*whole, *partial][:1]:
        return np.where(found == UNMATCHED, UNMATCHED, live[found]), how
    # An X file whose records only count its shots is a design's, and knows no field numbers.
    is_numbered = stated is not None and not np.array_equal(stated[live], live + 1)
    if count == len(live) and not (is_numbered and numbers is not None):
        return live[
            np.argsort(stated[live], kind="stable")
        ] if stated is not None else live, IN_ORDER
    own = "without numbers" if numbers is None else f"numbered {spans(numbers)}"
    listed = f"at points {spans(known)}" if stated is None else f"in records {spans(stated[live])}"
    raise InputError(
        f"has {count:,} shots, {own}, and the geometry {len(live):,}, {listed}; no number says "
        "which is which. Give one source for each shot, or say where the traces keep their field "
        "record or source point, as in --header shot=9 or --header point=17"
    )


def match_channels(
    labels: dict[str, np.ndarray], kinds: int, shot: Shot, geometry: Geometry, numbering: Numbering
) -> tuple[np.ndarray, str]:
    """The row of ``shot.receivers`` of each trace of a record, and how that was told.

    ``labels`` has the traces' "component", and perhaps their "channel" and "cable". The whole file
    has ``kinds`` components.
    """
    count, components = len(shot.stations), labels["component"]
    channels = labels.get("channel", np.arange(len(components)))
    is_full = (np.unique(components, return_counts=True)[1] == count).all()
    is_repeated = ranks_within(channels, components).any()
    if "cable" in labels:
        stations = geometry.receivers[shot.stations]
        groups = _cable_numbers(geometry)[shot.stations] + 1j * stations.numbers
        if ((found := look_up(labels["cable"] + 1j * channels, groups)) != UNMATCHED).all():
            return found, "by cable and channel number"
    if is_full and (is_repeated or "channel" not in labels):  # channels start anew on each cable
        cables = labels.get("cable", ranks_within(channels, components))
        return _ranks(components, cables, channels), IN_ORDER

    found = np.full(len(channels), UNMATCHED)
    listed, rows = np.arange(1, count + 1), np.arange(count)
    if "channel" in labels:
        points = geometry.receivers.numbers[shot.stations]
        if numbering.channels:
            listed, rows = numbering.channels(shot)
        elif not numbering.is_design and np.isin(channels[channels > 0], points).all():
            listed = points
        places = look_up(channels, listed)
        found = np.where(places == UNMATCHED, UNMATCHED, rows[places])
    is_whole, counts_traces = (found != UNMATCHED).all(), not ranks_within(channels).any()
    if is_whole and (numbering.channels or kinds == 1 or not counts_traces):
        return found, "by channel number"
    if kinds > 1 and counts_traces and "channel" in labels:
        if is_full:
            return _ranks(components, channels), "by channel number and component"
        if (layered := _by_component(channels, components, kinds, count)) is not None:
            return layered, "by channel number and component"
    is_counted = np.array_equal(listed, np.arange(1, count + 1))
    if kinds == 1 and is_counted and len(np.unique(channels)) in count * np.arange(2, 5):
        return np.unique(channels, return_inverse=True)[1] % count, f"{IN_ORDER}, as components"
    if numbering.channels and (found != UNMATCHED).any():
        return found, "by channel number"
    if is_full and (is_counted or not numbering.channels):
        return _ranks(components, channels), IN_ORDER
    if kinds == 1 and (channels > 0).any() and (found != UNMATCHED)[channels > 0].all():
        return found, "by channel number"
    own = f"on channels {spans(channels)}" if "channel" in labels else "without channel numbers"
    raise InputError(
        f"has {len(channels):,} traces {own}, and the geometry has {count:,} receivers for it"
        + f", on channels {spans(listed)}" * bool(numbering.channels)
    )


def _by_component(
    channels: np.ndarray, components: np.ndarray, kinds: int, count: int
) -> np.ndarray | None:
    """For channels that run through the components in blocks, or take them in turn."""
    if channels.min() < 1 or channels.max() > kinds * count:
        return None
    block, in_block = np.divmod(channels - 1, count)
    in_turn, turn = np.divmod(channels - 1, kinds)
    names = len(np.unique(components))
    fitting = [
        rows
        for layer, rows in ((block, in_block), (turn, in_turn))
        if len(np.unique(layer)) == names == np.sum(ranks_within(layer, components) == 0)
    ]
    return fitting[0] if fitting and np.array_equal(fitting[0], fitting[-1]) else None


def _cable_numbers(geometry: Geometry) -> np.ndarray:
    """Of each receiver: its line's name if that is a number, or else its rank from 1."""
    names, ranks = np.unique(geometry.receivers.lines, return_inverse=True)
    return names.astype(int)[ranks] if all(map(str.isdecimal, names)) else ranks + 1


def look_up(wanted: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """Where each of ``wanted`` stands in ``listed``; UNMATCHED unless it is there just once.

    >>> look_up(np.array([5, 7, 9]), np.array([9, 9, 5])).tolist()
    [2, -1, -1]
    """
    values, firsts, counts = np.unique(listed, return_index=True, return_counts=True)
    places = np.searchsorted(values, wanted).clip(max=len(values) - 1)
    return np.where((values[places] == wanted) & (counts[places] == 1), firsts[places], UNMATCHED)


def ranks_within(*keys: np.ndarray) -> np.ndarray:
    """How many earlier rows have the same ``keys`` as each.

    >>> ranks_within(np.array([4, 2, 4, 4])).tolist()
    [0, 0, 1, 2]
    """
    order = np.lexsort(keys)
    is_first = np.r_[True, np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)]
    places, ranks = np.arange(len(order)), np.empty(len(order), int)
    ranks[order] = places - np.maximum.accumulate(places * is_first)
    return ranks


def _ranks(components: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """Each trace's place among those of its component, in order of the first key, then the next."""
    order, ranks = np.lexsort(keys[::-1]), np.empty(len(components), int)
    ranks[order] = ranks_within(components[order])
    return ranks


def spans(numbers: np.ndarray) -> str:
    """Numbers in few words.

    >>> spans(np.array([7, 1, 2, 3]))
    '1 to 3, 7'
    """
    values = np.unique(numbers)
    runs = [(first, first + count - 1) for first, count in consecutive_runs(values).tolist()]
    if len(runs) > 6:
        return f"{values[0]:.10g} to {values[-1]:.10g} with gaps"
    return ", ".join(" to ".join(dict.fromkeys(f"{end:.10g}" for end in run)) for run in runs)
