"""Starts the `shotpoint` command, which is cli.py, by its path and not by that common name."""

import sys
from importlib.machinery import SourceFileLoader
from types import ModuleType

from shotpoint._places import command_file


def main() -> None:
    path = str(command_file())
    command = sys.modules["shotpoint.cli"] = ModuleType("shotpoint.cli")
    command.__file__ = path
    SourceFileLoader(command.__name__, path).exec_module(command)
    command.main()


if __name__ == "__main__":
    main()
