"""Spanish provinces, by name or by code of the Instituto Nacional de Estadística (INE)."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from rodal.allometry.coefficients import listed, read_table
from rodal.allometry.names import did_you_mean, plain, similar
from rodal.errors import InputError, problem


@dataclass(frozen=True)
class Province:
    code: int
    name: str
    region: str


@cache
def _by_spelling() -> dict[str, Province]:
    return {
        plain(spelling): Province(int(row["code"]), row["name"], row["region"])
        for row in read_table("provinces")
        for spelling in (row["code"], row["name"], *listed(row["also_called"]))
    }


def find_province(text: object, source: str | Path = "province") -> Province:
    """The province meant; `source` is where the text came from, for the message if none is."""
    typed, known = plain(text), _by_spelling()
    if typed in known:
        return known[typed]
    inside = sorted({p.name for p in known.values() if plain(p.region) == typed})
    near = inside or similar(typed, {key: p.name for key, p in known.items() if not key.isdigit()})
    raise InputError(problem("province_unknown", source, text=str(text), hint=did_you_mean(near)))
