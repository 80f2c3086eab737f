"""Point clouds: which files, in what system, and their points."""

from typing import TYPE_CHECKING

from rodal.moved import old_module_names

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name
    __getattr__ = old_module_names(__name__)
