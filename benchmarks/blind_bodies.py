"""Find and name hidden bodies from raw records, with default settings, and score the answers.

Usage: blind_bodies.py FOLDER [FIRST_SEED] [COUNT]

Records are kept in FOLDER and used again. Seeds 3000 to 3023 are the test; develop on others.
"""

import math
import sys
from dataclasses import dataclass
from pathlib import Path

from hidden_bodies import Case, case

from simulator.files import write_traces
from surveys import Study
from surveys.workflows.classify import find_body
from surveys.workflows.trace_input import TraceInput

PLACED, RIGHT, WRONG = 0.90, 0.75, 0.05  # the targets


@dataclass(frozen=True)
class Outcome:
    hidden: Case
    error: float
    """Of the position, in wavelengths."""
    verdict: str
    name: str | None

    @property
    def is_wrong(self) -> bool:
        """Declining to name is not wrong; any name for an unlisted rock is."""
        return self.name not in (None, self.hidden.name)

    def __str__(self) -> str:
        hidden = self.hidden
        what = f"{hidden.name or 'unlisted'} {hidden.body.get('shape', 'sphere')}"
        return (
            f"{hidden.seed} {'FD' * hidden.by_finite_differences:2} {what:18} {self.error:.2f} "
            f"wavelengths off: {self.name or self.verdict}{' (wrong)' * self.is_wrong}"
        )


def recorded(hidden: Case, folder: Path) -> Path:
    if not (path := folder / f"{hidden.seed}.h5").exists():
        folder.mkdir(parents=True, exist_ok=True)
        write_traces(path, hidden.records())
    return path


def trial(seed: int, folder: Path) -> Outcome:
    hidden = case(seed)
    records = TraceInput.of(recorded(hidden, folder))
    found = find_body(Study.from_table(hidden.study), records, folder).classification
    error = math.dist(found.position, hidden.body["position"]) / hidden.wavelength
    return Outcome(hidden, error, found.verdict, found.material)


def main(folder: Path, first: int = 3000, count: int = 24) -> bool:
    outcomes = []
    for seed in range(first, first + count):
        outcomes.append(trial(seed, folder))
        print(outcomes[-1], flush=True)
    listed = [each for each in outcomes if each.hidden.name]
    placed = sum(each.error <= 0.5 for each in outcomes)
    right = sum(each.name == each.hidden.name for each in listed)
    wrong = sum(each.is_wrong for each in outcomes)
    print(f"Placed within half a wavelength: {placed} of {count} (target {PLACED:.0%})")
    print(f"Named rightly: {right} of {len(listed)} listed (target {RIGHT:.0%})")
    print(f"Named wrongly: {wrong} of {count} (target at most {WRONG:.0%})")
    return placed >= PLACED * count and right >= RIGHT * len(listed) and wrong <= WRONG * count


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]), *map(int, sys.argv[2:])))
