"""The history of traces in SEG-Y's text header, and in four bytes of SU's trace headers."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import warn
from simulator.history import History, from_text, to_text

CARD, WIDTH = 80, 76  # characters of a card, and of its text after "Cnn "
_HEAD, _LAST_CARD, _MOST_CARDS = "Shotpoint history: ", 38, 24
_UNNAMED = "unnamed"
IN_DEPTH = "depth in place of time"  # stored images say this, and the older ones have no history
_DEPTH_BIT = 2**31

# Stored SU files depend on this order. The code is a number with one digit for each fact, the
# first being the lowest, and above those the gain in thousandths. The top bit marks depth.
_DIGITS: dict[str, tuple[Any, ...]] = {
    "engine": ("", _UNNAMED),
    "steps": ((), (_UNNAMED,)),
    "line_source": (None, False, True),
    "source_ghost": (None, False, True),
    "receiver_ghost": (None, False, True),
    "plane_wave": (False, True),
    "gain_is_exact": (True, False),
    "nmo": (False, True),
    "pulse": ("source", "sweep", "an earlier step"),
    "axes": ("map", "tool", "radial", "ray", "azimuth"),
}


def su_code(history: History) -> int:
    """The facts without their names. A gain curve has no room, so that gain is not exact."""
    if history.gain_curve:
        history = replace(history, gain_is_exact=False)
    code = round(1000 * min(history.gain, 100))
    for name, values in reversed(_DIGITS.items()):
        fact = getattr(history, name)
        code = code * len(values) + (values.index(fact) if fact in values else len(values) - 1)
    return code + _DEPTH_BIT * history.in_depth


def from_su_codes(codes: np.ndarray, path: Path) -> History:
    """What the codes of a file's traces say, if they agree. NaN is a trace without one."""
    if np.isnan(codes).all():
        return History()
    if (codes != codes[0]).any():
        warn(f"{path}: its traces differ in what was done to them, so their history is ignored")
        return History()
    in_depth, code = divmod(int(codes[0]), _DEPTH_BIT)
    facts = {}
    for name, values in _DIGITS.items():
        code, digit = divmod(code, len(values))
        facts[name] = values[digit]
    return History(gain=code / 1000, in_depth=bool(in_depth), **facts)


def cards(history: History) -> list[str]:
    """The text of the cards that state a history. Of very many steps, the first are left out."""
    text = _HEAD + to_text(history) if history else ""
    if len(text) > _MOST_CARDS * WIDTH and len(history.steps) > 1:
        return cards(replace(history, steps=("...", *history.steps[2:])))
    if len(text) > _MOST_CARDS * WIDTH and history.gain_curve:
        return cards(replace(history, gain_curve=(), gain_is_exact=False))
    return [text[start : start + WIDTH] for start in range(0, len(text), WIDTH)][:_MOST_CARDS]


def from_text_header(header: bytes, path: Path) -> History:
    lines, _ = _lines(header)
    history = from_text("".join(lines[_held(lines)]).removeprefix(_HEAD), path)
    return replace(history, in_depth=True) if any(IN_DEPTH in line for line in lines) else history


def in_text_header(header: bytes, history: History) -> bytes:
    """A text header whose last free cards state ``history``, in place of any that it stated."""
    lines, page = _lines(header)
    old, new = _held(lines), cards(history)
    lines[old] = [""] * len(lines[old])
    first = _LAST_CARD - len(new)
    if any(line.strip(" \0") for line in lines[first:_LAST_CARD]):
        warn(
            f"the traces' history replaces cards {first + 1} to {_LAST_CARD} of the input's text "
            "header; .h5 keeps both"
        )
    lines[first:_LAST_CARD] = new
    changed = bytearray(header)
    for index in range(min(first, old.start), _LAST_CARD):
        card = f"C{index + 1:2d} {lines[index]}".ljust(CARD)
        changed[CARD * index : CARD * (index + 1)] = card.encode(page)
    return bytes(changed)


def _lines(header: bytes) -> tuple[list[str], str]:
    """The text of each card, and its code page."""
    page = "latin-1" if header.count(b" ") > header.count(" ".encode("cp037")) else "cp037"
    return [card[-WIDTH:] for card in re.findall(f"(?s).{{{CARD}}}", header.decode(page))], page


def _held(lines: list[str]) -> slice:
    """The cards that hold a history, which ends on the last free one."""
    heads = (index for index, line in enumerate(lines[:_LAST_CARD]) if line.startswith(_HEAD))
    return slice(max(heads, default=_LAST_CARD), _LAST_CARD)
