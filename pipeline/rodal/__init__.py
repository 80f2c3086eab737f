"""From a drone LiDAR flight to a forest carbon inventory. See docs/python.md."""

import importlib
from typing import TYPE_CHECKING

from rodal import moved

if TYPE_CHECKING:
    from rodal.api import check, run
    from rodal.errors import InputError
    from rodal.inputs.settings.configuration import load_flight
    from rodal.outputs.results_folder import open_results

    __version__: str

__all__ = ["InputError", "__version__", "check", "load_flight", "open_results", "run"]

moved.install()

# Every job imports this package, so each name is imported only when it is first used.
_HOMES = {
    "InputError": "rodal.errors",
    "check": "rodal.api",
    "load_flight": "rodal.inputs.settings.configuration",
    "open_results": "rodal.outputs.results_folder",
    "run": "rodal.api",
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("rodal")
        if name in _HOMES:
            return getattr(importlib.import_module(_HOMES[name]), name)
        raise AttributeError(f"module 'rodal' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
