"""The `[dataset]` table."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from simulator.errors import InputError
from simulator.spec import Seed, Spec


class Varied(Spec):
    """A key that each example draws. This long form is a list, `[[dataset.vary]]`."""

    key: str
    """Its path, as for `--set`."""
    range: tuple[float, float] | None = None
    """Draw evenly from the least to the greatest."""
    log: tuple[float, float] | None = None
    """Or evenly in the logarithm."""
    choices: tuple[int | float | str, ...] = ()
    """Or one of these."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(map(bool, (self.range, self.log, self.choices))) != 1:
            raise InputError(f"give {self.key} one of [least, greatest], log and choices")
        if (ends := self.range or self.log) and ends[0] > ends[1]:
            raise InputError(f"the range of {self.key} falls; write [{ends[1]:g}, {ends[0]:g}]")
        if self.log and self.log[0] <= 0:
            raise InputError(f"a log range must lie above zero, and {self.key} has {self.log[0]:g}")
        return self

    @property
    def _ends(self) -> tuple[Any, ...]:
        return self.range or self.log or self.choices

    def _draw(self, random: np.random.Generator, whole: bool) -> Any:
        if self.choices:
            return self.choices[random.integers(len(self.choices))]
        low, high = self._ends[0], self._ends[1] + whole
        if self.log:
            value = min(max(math.exp(random.uniform(math.log(low), math.log(high))), low), high)
        else:
            value = random.uniform(low, high)
        return min(math.floor(value), round(high) - 1) if whole else value


def _entries(table: Mapping[str, Any], path: str = "") -> Iterator[dict[str, Any]]:
    """TOML nests a dotted key that has no quotes."""
    for name, value in table.items():
        key = re.sub(r"\[(\d+)\]", r".\1", f"{path}{name}")
        if isinstance(value, Mapping):
            forms = [form for form in ("range", "log", "choices") if form in value]
            if forms and not any(isinstance(inner, Mapping) for inner in value.values()):
                yield {"key": key, **value}
            else:
                yield from _entries(value, f"{key}.")
        elif isinstance(value, list | tuple) and len(value) == 2:
            yield {"key": key, "range": value}
        else:
            raise InputError(
                f"{key} should be [least, greatest], {{ log = [least, greatest] }} or "
                f"{{ choices = [...] }}, not {value!r}"
            )


def _listed(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    return list({entry["key"]: entry for entry in _entries(value)}.values())


class DatasetOptions(Spec):
    """What differs from one example of `dataset` to the next, and what each holds."""

    vary: Annotated[tuple[Varied, ...], BeforeValidator(_listed)] = ()
    """A table of keys to draw: `noise.snr = [5, 100]`, or `{ log = [5, 100] }`, or
    `{ choices = [5, 20, 100] }`."""
    sections: tuple[Literal["convolved", "migrated"], ...] = ()
    """Also store the reflectivity convolved with the wavelet, or the migrated records."""
    primaries: bool = False
    """Also store the primaries alone, which the ray and convolution engines can tell apart."""
    seed: Seed = 0
    """Seed of the whole set. Every other seed but the survey's is drawn from it and its own."""
