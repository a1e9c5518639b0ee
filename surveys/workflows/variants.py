"""The studies that `compare` sets side by side."""

import itertools
import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path

from simulator import InputError
from surveys.study import Study, load_study


def load_variants(
    names: Sequence[Path | str],
    overrides: Iterable[str] = (),
    *,
    sweep: str | Iterable[str] | None = None,
) -> dict[str, Study]:
    """Studies by label. A ``sweep`` such as ``noise.snr=2,5,10`` gives each one at each value.

    Several sweeps give every combination; the last varies fastest.
    """
    overrides, variants = list(overrides), {}
    sweeps = _values_by_key([sweep] if isinstance(sweep, str) else sweep or ())
    stems, shorts = [Path(name).stem for name in names], _shortened(list(sweeps))
    for name, stem in zip(names, stems, strict=True):
        own = [] if sweeps and len(names) == 1 else [stem if stems.count(stem) == 1 else str(name)]
        for values in itertools.product(*sweeps.values()):
            changes = [f"{key}={value}" for key, value in zip(sweeps, values, strict=True)]
            swept = [f"{key} = {value}" for key, value in zip(shorts, values, strict=True)]
            variants[", ".join(own + swept)] = load_study(name, overrides + changes)
    return variants


def _values_by_key(sweeps: Iterable[str]) -> dict[str, list[str]]:
    values = {}
    for sweep in sweeps:
        key, _, listed = map(str.strip, sweep.partition("="))
        if key in values:
            raise InputError(
                f"--sweep names {key} twice; list all its values in one, as in {key}=A,B"
            )
        values[key] = _split(listed, sweep)
    return values


def _shortened(keys: Sequence[str]) -> list[str]:
    """The shortest ending of each key that starts with a name and tells it from the others.

    >>> _shortened(["noise.snr", "survey.receivers.spacing.1"])
    ['snr', 'spacing.1']
    >>> _shortened(["survey.sources.spacing", "survey.receivers.spacing"])
    ['sources.spacing', 'receivers.spacing']
    """
    shorts = []
    for key in keys:
        parts, others = key.split("."), [f".{other}" for other in keys if other != key]
        endings = [".".join(parts[n:]) for n, part in enumerate(parts) if not part.isdigit()]
        own = [end for end in endings if not any(other.endswith(f".{end}") for other in others)]
        shorts.append(own[-1] if own else key)
    return shorts


def _split(listed: str, sweep: str) -> list[str]:
    """At the commas that lie outside any brackets or quotes."""
    values, pending = [], ""
    for piece in listed.split(","):
        pending += piece
        try:
            if pending.lstrip().startswith(("[", "{", '"', "'")):
                tomllib.loads(f"value = {pending}")
        except tomllib.TOMLDecodeError:
            pending += ","
        else:
            values.append(pending.strip())
            pending = ""
    if pending or len(values) < 2 or not all(values):
        raise InputError(f"--sweep {sweep}: write key.path=A,B,..., as in noise.snr=2,5,10")
    return values
