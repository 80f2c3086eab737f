"""What all sections of the configuration share."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo

from rodal.errors import problem
from rodal.file_names import as_on_disk

EITHER_READING = re.compile(r"\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*")
"""A number whose point may mark decimals or thousands."""


class SettingError(ValueError):
    """A validator's refusal: a problem's code and figures. Pydantic finds where it happened."""

    def __init__(self, code: str, /, **figures: object) -> None:
        super().__init__(code)
        self.code = code
        self.figures = figures

    def __str__(self) -> str:
        return str(problem(self.code, "", **self.figures).cause)


class Section(BaseModel):
    """Frozen settings. A field's docstring is its description in the schema and the manual."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
    )


def as_list(value: object) -> object:
    """Let a list of one be written without its brackets."""
    return [value] if isinstance(value, str | Path) else value


def readings(typed: str) -> dict[str, str]:
    """For a message about `1.200` or `1,200`: a clear way to write each meaning."""
    units, rest = re.split("[.,]", typed.strip())
    decimal = f"{units}.{rest}".rstrip("0").rstrip(".") if rest[-1] == "0" else f"{units}.{rest}0"
    return {"typed": typed.strip(), "whole": units + rest, "decimal": decimal}


def _decimal_comma(value: object) -> object:
    if not isinstance(value, str) or not re.fullmatch(r"\s*[-+]?\d+,\d+\s*", value):
        return value
    if re.fullmatch(r"\s*[-+]?[1-9]\d{0,2},\d{3}\s*", value):
        raise SettingError("value_comma_unclear", **readings(value))
    return value.replace(",", ".")


def _beside_the_file(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, str | Path):
        return value
    folder = (info.context or {}).get("folder", Path.cwd())
    path = Path(str(value).replace("\\", "/"))
    with suppress(RuntimeError):  # a name that starts with ~ need not be a user's
        path = path.expanduser()
    return as_on_disk(Path(os.path.normpath(folder / path)))


Number = Annotated[float, BeforeValidator(_decimal_comma)]
"""A number, also when typed with a decimal comma."""

FilePath = Annotated[Path, BeforeValidator(_beside_the_file)]
"""A path, relative to the configuration file, with either kind of slash."""
