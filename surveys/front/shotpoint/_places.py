"""Where the library and the command lie, whatever else goes by their names.

In a wheel this package stands beside the other three. In a checkout it is surveys/front/shotpoint.
"""

import runpy
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_HERE = Path(__file__).parent
_ROOT = _HERE.parents[2] if _HERE.parent.name == "front" else _HERE.parent


@cache
def packages(*, alone: bool = False) -> tuple[str, ...]:
    """The library's packages, safe to import. If it runs ``alone``, it needs no name for a user."""
    guard = runpy.run_path(str(_ROOT / "surveys" / "shadowing.py"))  # `surveys` may not be ours
    guard["keep_own_packages"](alone=alone)
    return guard["PACKAGES"]


def command_file() -> Path:
    """A wheel has a copy of cli.py in here, where no other distribution's can replace it."""
    packages(alone=True)
    if (copy := _HERE / "command" / "cli.py").is_file():
        return copy
    spec = find_spec("surveys")
    assert spec is not None
    return Path(str(spec.origin)).parents[1] / "cli.py"
