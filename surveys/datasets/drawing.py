"""The study of each example: the set's own, with fresh seeds and its ranges drawn."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simulator import InputError
from simulator.spec import Spec
from surveys.datasets.options import Varied
from surveys.study import Study

_RESEEDED = ("model", "source", "instruments", "noise", "blending", "ambient")
USED_TABLES = (*_RESEEDED, "recording", "survey", "simulation", "processing", "image", "dataset")
_SEEDS = 2**48  # so many that no two examples share one, and each is exact as a float


class Drawing:
    """Example k depends on the study and on k alone."""

    def __init__(self, study: Study) -> None:
        self.base, self.varied = study, study.dataset.vary
        for varied in self.varied:
            if varied.key.partition(".")[0] not in USED_TABLES[:-1]:
                raise InputError(
                    f"dataset.vary names {varied.key}, which no example depends on; start a key "
                    f"with one of {', '.join(USED_TABLES[:-1])}"
                )
        self._seeds = {
            path: seed for name in _RESEEDED for path, seed in _seeds(getattr(study, name), name)
        }
        self._whole = {varied.key for varied in self.varied if self._is_whole(varied)}

    def _is_whole(self, varied: Varied) -> bool:
        """Whether the key takes whole numbers only."""
        if varied.choices or any(end % 1 for end in varied._ends):
            return False
        try:
            changed(self.base, {varied.key: varied._ends[0] + 0.5})
        except InputError as error:
            return "integer" in str(error)
        return False

    def _stream(self, index: int, key: str, seed: int = 0) -> np.random.Generator:
        entropy = [self.base.dataset.seed, zlib.crc32(key.encode()), seed]
        return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[index]))

    def values(self, index: int) -> dict[str, Any]:
        """What example ``index`` sets, by key."""
        seeds = self._seeds.items()
        values = {key: int(self._stream(index, key, seed).integers(_SEEDS)) for key, seed in seeds}
        for varied in self.varied:
            stream = self._stream(index, varied.key)
            values[varied.key] = varied._draw(stream, varied.key in self._whole)
        return values

    def study(self, values: Mapping[str, Any]) -> Study:
        return changed(self.base, values)

    def extremes(self) -> Iterator[dict[str, Any]]:
        """The values of example 0; then with each key at each end, and all at the same end."""
        yield (usual := self.values(0))
        ends = {
            v.key: [round(end) if v.key in self._whole else end for end in v._ends]
            for v in self.varied
        }
        yield from (usual | {key: end} for key in ends for end in ends[key])
        if len(ends) > 1:
            yield from (usual | {key: ends[key][n] for key in ends} for n in (0, -1))

    def describe(self, values: Mapping[str, Any]) -> str:
        """The varied ones, for a message."""
        shown = ((varied.key, values[varied.key]) for varied in self.varied)
        return ", ".join(f"{k} = {v if isinstance(v, str) else format(v, '.6g')}" for k, v in shown)

    def numbers(self, values: Mapping[str, Any]) -> dict[str, float]:
        """A choice among words counts as its place in the list."""
        words = {v.key: v.choices for v in self.varied if any(type(c) is str for c in v.choices)}
        return {k: float(words[k].index(v) if k in words else v) for k, v in values.items()}


def _seeds(value: Any, path: str) -> Iterator[tuple[str, int]]:
    if isinstance(value, Spec):
        for key in type(value).model_fields:
            if key == "seed":
                yield f"{path}.seed", getattr(value, key)
            elif key in value.model_fields_set:
                yield from _seeds(getattr(value, key), f"{path}.{key}")
    elif isinstance(value, tuple):
        for number, item in enumerate(value):
            yield from _seeds(item, f"{path}.{number}")


def changed(holder: Any, values: Mapping[str, Any], path: str = "") -> Any:
    """A table or a list with new ``values`` at dotted keys; each table is validated once."""
    inner: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, value in values.items():
        step, _, rest = key.partition(".")
        inner[step][rest] = value

    def new(step: str, old: Any) -> Any:
        rest = inner[step]
        return rest[""] if "" in rest else changed(old, rest, f"{path}{step}.")

    if holder is None:
        return {step: new(step, None) for step in inner}
    if isinstance(holder, Spec):
        changes = {step: new(step, getattr(holder, step, None)) for step in inner}
        try:
            return holder.replace(**changes)
        except InputError as error:
            reason = str(error).removeprefix(f"{type(holder).__name__}: ")
            raise InputError(f"{path[:-1]}: {reason}".removeprefix(": ")) from None
    if not isinstance(holder, tuple):
        raise InputError(f"{path[:-1]} is {holder!r}, which has no keys")
    if wrong := inner.keys() - map(str, range(len(holder))):
        raise InputError(
            f"{path[:-1]} is a list of {len(holder)}; follow it with an index counted from 0, "
            f"not {min(wrong)!r}"
        )
    return tuple(new(str(n), old) if str(n) in inner else old for n, old in enumerate(holder))
