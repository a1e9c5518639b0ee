"""A set of examples that are made as they are asked for."""

import contextvars
import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

import numpy as np

from simulator import InputError
from simulator.earth import RandomModel
from simulator.errors import collecting_warnings, warn
from simulator.runtime import require_memory, thread_count, using_threads
from surveys.datasets.drawing import Drawing
from surveys.datasets.example import Example, Slot
from surveys.study import Study, load_study, need
from surveys.truth.grids import model_grid

Item = dict[str, Any]
"""An example's arrays by name, its `index`, and under `drawn` its values by key."""


class ExampleSequence(Sequence[Item]):
    """What a PyTorch `DataLoader` needs of a data set: a length, and items by number."""

    @abstractmethod
    def _item(self, place: int) -> Item: ...

    @overload
    def __getitem__(self, place: int) -> Item: ...

    @overload
    def __getitem__(self, place: slice) -> list[Item]: ...

    def __getitem__(self, place: int | slice) -> Item | list[Item]:
        if isinstance(place, slice):
            return [self._item(each) for each in range(len(self))[place]]
        return self._item(range(len(self))[place])


class Examples(ExampleSequence):
    """The examples that `dataset` would store, each simulated when it is asked for.

    They are numbers ``first`` to ``first + count - 1`` of the study's endless series. Creating this
    checks the study at the ends of its ranges, and simulates nothing.
    """

    def __init__(self, study: Study | Path | str, count: int, first: int = 0) -> None:
        if count < 1 or first < 0:
            raise InputError(
                f"a set needs a count from 1 and a first from 0, not {count} and {first}"
            )
        self._base = load_study(study) if isinstance(study, Path | str) else study
        self._numbers = range(first, first + count)
        self._slots: dict[str, Slot] = {}
        self._axes: dict[str, np.ndarray] = {}
        self._keys: dict[str, None] = {}
        self._working_bytes = 0
        self._plan: list[str] = []
        """How example 0 is simulated."""
        self._seconds: float | None = None
        """How long that takes, if its engine can tell."""
        with self._base.named_in_errors():
            self._drawing = Drawing(self._base)
            self._grid = model_grid(self._base)
            self._survey_ranges()
        if not (self._drawing.varied or isinstance(self._base.model, RandomModel)):
            warn("every example has the same earth; use [model.random], or [dataset.vary]")

    def _survey_ranges(self) -> None:
        """Find room for the largest example, and the axes that all of them share."""
        differing = set()
        for number, values in enumerate(self._drawing.extremes()):
            with self._naming("the ranges allow an example" if number else "", values):
                example = self._example(values)
                example.check()
            if not number and example.records:
                self._plan = example.records.describe()
                self._seconds = example.records.solver.plan().get("expected_seconds")
            for name, slot in example.slots().items():
                known = self._slots.setdefault(name, slot)
                if known.axes != slot.axes:
                    raise InputError(
                        f"the ranges give {name} the axes {known.axes} and {slot.axes}"
                    )
                self._slots[name] = replace(known, shape=tuple(map(max, known.shape, slot.shape)))
            for name, axis in example.axes().items():
                short, self._axes[name] = sorted((axis, self._axes.get(name, axis)), key=len)
                if not np.allclose(short, self._axes[name][: len(short)], rtol=0, atol=1e-9):
                    differing.add(name)
            self._keys |= dict.fromkeys(self._drawn(values, example))
            solver = example.records.solver.bytes_per_shot if example.records else 0
            self._working_bytes = max(self._working_bytes, solver + 4 * self._bytes)
        self._axes = {name: axis for name, axis in self._axes.items() if name not in differing}
        require_memory(self._working_bytes, "one example", "use fewer shots, receivers or samples")

    @property
    def _bytes(self) -> int:
        """Of one example."""
        return sum(slot.bytes for slot in self._slots.values())

    @contextmanager
    def _naming(self, which: str, values: Mapping[str, Any]) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            drawn = self._drawing.describe(values)
            where = f"{which or 'example 0'} with {drawn}" if drawn else which
            raise InputError(f"{where}: {error}".removeprefix(": ")) from None

    def _example(self, values: Mapping[str, Any]) -> Example:
        study = self._drawing.study(values)
        return Example(study, need(study.model, "model")._node_grid or self._grid)

    def _drawn(self, values: Mapping[str, Any], example: Example) -> dict[str, float]:
        drawn = example.model.drawn if isinstance(example.model, RandomModel) else {}
        return {f"model.random.{key}": v for key, v in drawn.items()} | self._drawing.numbers(
            values
        )

    def _check_draws(self) -> None:
        """Refuse values that are each possible, but that some example draws together."""
        for index in self._numbers if len(self._drawing.varied) > 1 else ():
            values = self._drawing.values(index)
            with self._naming(f"example {index}", values):
                self._drawing.study(values)

    def __len__(self) -> int:
        return len(self._numbers)

    def study(self, place: int) -> Study:
        """The study of one example, for `simulate` or any other command."""
        return self._drawing.study(self._drawing.values(self._numbers[place]))

    def _item(self, place: int) -> Item:
        index = self._numbers[place]
        values = self._drawing.values(index)
        with self._naming(f"example {index}", values):
            example = self._example(values)
            arrays, drawn = example.make(self._slots), self._drawn(values, example)
        return arrays | {"index": index, "drawn": {k: drawn.get(k, math.nan) for k in self._keys}}

    def _quietly(self, place: int) -> tuple[Item, list[str]]:
        """An item and its warnings, without the progress bars of its shots."""
        threads = thread_count()

        def work() -> tuple[Item, list[str]]:
            with using_threads(threads), collecting_warnings() as messages:
                return self._item(place), messages

        return contextvars.Context().run(work)
