"""Units as files spell them, each with its factor to the product's unit."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from functools import cache

FOOT = 0.3048
US_FOOT = 1200 / 3937


def _spelt(*groups: tuple[float, str]) -> dict[str, float]:
    return {unit: factor for factor, units in groups for unit in units.split(", ")}


LENGTH = _spelt(
    (1.0, "m, metre, metres, meter, meters"),
    (1000.0, "km"),
    (0.01, "cm"),
    (0.001, "mm"),
    (FOOT, "ft, feet, foot, ift, intl ft, international feet, international foot"),
    (US_FOOT, "usft, ftus, sft, us feet, us foot, foot us, feet us, survey feet, survey ft"),
    (US_FOOT, "us survey feet, us survey foot, us survey ft"),
)
ANGLE = _spelt(
    (1.0, "deg, dega, degs, degree, degrees, °"),
    (180 / math.pi, "rad, radians"),
    (0.9, "gon"),
)
TIME = _spelt(
    (1.0, "s, sec, secs, second, seconds"),
    (1e-3, "ms, msec, msecs, millisec, millisecond, milliseconds"),
    (1e-6, "us, usec, microsecond, microseconds"),
)
VELOCITY = _spelt(
    (1.0, "m/s, m/sec, mps, m s-1"),
    (1000.0, "km/s, km/sec, km s-1, m/ms, m/msec"),
    (FOOT, "ft/s, ft/sec, f/s, fps, feet/s, feet/sec"),
)


def words_of(text: str) -> list[str]:
    """Runs of letters and digits in lower case; a degree sign is a word.

    >>> words_of("Azim_GN (º)"), words_of("DT µs/ft")
    (['azim', 'gn', '°'], ['dt', 'us', 'ft'])
    """
    plain = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text)).casefold()
    return re.findall(r"[^\W_]+|°", plain.replace("\N{GREEK SMALL LETTER MU}", "u"))


def unit_named(text: str, units: Collection[str]) -> str | None:
    """The one of ``units`` that ``text`` spells, whatever its case, gaps and brackets.

    >>> unit_named("(US ft)", LENGTH), unit_named("M/SEC", VELOCITY), unit_named("yd", LENGTH)
    ('usft', 'm/sec', None)
    """
    if text in units:
        return text
    return _by_letters(tuple(units)).get("".join(words_of(text)))


@cache
def _by_letters(units: tuple[str, ...]) -> dict[str, str]:
    return {"".join(words_of(unit)): unit for unit in reversed(units)}


def listed(units: Mapping[str, float]) -> str:
    """One spelling of each unit, for a message."""
    first = {factor: unit for unit, factor in reversed(list(units.items()))}
    return ", ".join(unit for unit in units if first[units[unit]] == unit)
