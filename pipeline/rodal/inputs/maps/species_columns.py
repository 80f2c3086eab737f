"""Each polygon's species and their shares, as in the Mapa Forestal's SP1, O1, SP2, O2..."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rodal.allometry.names import plain
from rodal.allometry.species import species_called, unlabelled
from rodal.errors import InputError, problem
from rodal.glossary.terms import phrase
from rodal.inputs.maps.attributes import Attributes, Texts
from rodal.natural_order import natural_order
from rodal.notices import Notice, notices_about

PLACES = range(1, 7)
# Named species that fill less or more of a polygon than this are worth a warning.
USUAL_TOTAL = 0.7, 1.05

_MAIN = (
    *("species", "especie", "especieprincipal", "especiepr", "sp", "spp", "esp", "sp1"),
    *("especie1", "nomsp1", "nombrecientifico", "taxon", "especies", "espprincipal", "espprinc"),
    *("codespecie", "idespecie"),
)
_SECOND = ("especiesecundaria", "especiesec", "especiese", "espsecundaria", "espsecund", "espsec")
_SPECIES_WORDS = ("species", "sp", "especie", "esp", "spp", "nomsp", "nsp", "codsp", "codesp")
_SHARE_WORDS = (
    *("share", "o", "ocupacion", "ocupa", "ocup", "ocu", "pct", "percent", "perc", "porcentaje"),
    *("porcent", "porc", "por", "proporcion", "prop", "presencia"),
)
# 0 and `sin datos` mark a treeless polygon of the Mapa Forestal; its code 10 is `sin asignar`.
_NO_SPECIES = (
    *("0", "10", "sin datos", "sin dato", "sin asignar", "sin especie", "sin arbolado"),
    *("desarbolado", "no arbolado", "raso", "ninguna", "no data"),
)


def species_spellings() -> dict[str, list[str]]:
    """By key of `stands_columns`, the names of its column, best first."""
    spellings = {}
    for place in PLACES:
        worded = {1: _MAIN, 2: _SECOND}.get(place, ())
        numbered = [f"{word}{place}" for word in _SPECIES_WORDS]
        species = [*worded, *numbered]
        shares = [f"{word}{name}" for word in _SHARE_WORDS for name in (place, *species)]
        shares += [f"{name}{word}" for word in _SHARE_WORDS for name in species]
        shares += ["share", "ocupacion", "porcentaje", "pct"] if place == 1 else []
        spellings[_species_key(place)] = species
        spellings[f"share_{place}"] = shares
    return spellings


def _species_key(place: int) -> str:
    return "species" if place == 1 else f"species_{place}"


def read_species(
    attributes: Attributes,
    columns: Mapping[str, str],
    ids: list[str],
    labels: Mapping[str, str],
    path: Path,
) -> tuple[dict[str, list[Any]], list[Notice]]:
    """`species`, the main one as typed; and for mixtures `mixed_species` and `mixed_shares`."""
    names = [_names(attributes, columns.get(_species_key(place)), labels) for place in PLACES]
    any_mixture = any(any(further) for further in names[1:])
    share_columns = [columns.get(f"share_{place}") if any_mixture else None for place in PLACES]
    shares = [_shares(attributes, column, ids, path) for column in share_columns]
    whole = _whole(shares)

    read: dict[str, list[Any]] = {"species": [], "mixed_species": [], "mixed_shares": []}
    noted: list[tuple[str, str]] = []
    typed_main = attributes.given(columns.get("species"))
    for row, stand_id in enumerate(ids):
        named = [(n[row], s[row]) for n, s in zip(names, shares, strict=True) if n[row]]
        mixture = _mixture([(str(name), share) for name, share in named], whole)
        total = sum(mixture.values())
        if not named and typed_main[row]:
            noted.append(("map_treeless", stand_id))
        elif len(named) > 1 and not mixture:
            noted.append(("map_shares_missing", stand_id))
        elif mixture and not math.isnan(whole) and not _is_usual(total / whole):
            noted.append(("map_shares_rescaled", stand_id))
        mixed = len(mixture) > 1
        if mixed:
            noted.append(("map_species_allotted", stand_id))
        main = next(iter(mixture), named[0][0] if named else None)
        read["species"].append(main)
        read["mixed_species"].append(list(mixture) if mixed else None)
        read["mixed_shares"].append([part / total for part in mixture.values()] if mixed else None)

    notices = []
    for code in sorted({code for code, _ in noted}):
        stands = sorted({name for found, name in noted if found == code}, key=natural_order)
        notices += notices_about(code, stands, file=path.name)
    if "species" not in columns:
        unread = [name for name in _naming_species(attributes) if name not in columns.values()]
        notices += notices_about("map_species_unread", unread, file=path.name)
    return read, notices


def is_another_opinion(attributes: Attributes, chosen: str, usual: str | None) -> bool:
    """Whether the user's column overrules the map's first species, and so its mixtures too.

    It does not if it gives the same species in other words, as a name does for a code.
    """
    if usual is None:
        return False
    pairs = set(zip(attributes.given(chosen), attributes.given(usual), strict=True))
    return any(species_called(first or "") != species_called(last or "") for first, last in pairs)


def _is_usual(total: float) -> bool:
    return USUAL_TOTAL[0] <= round(total, 6) <= USUAL_TOTAL[1]


def _names(attributes: Attributes, column: str | None, labels: Mapping[str, str]) -> Texts:
    texts = attributes.given(column)
    typed = set(filter(None, texts))
    empty = {text for text in typed if plain(unlabelled(text, labels)) in _NO_SPECIES}
    return [None if text in empty else text for text in texts]


def _shares(attributes: Attributes, column: str | None, ids: list[str], path: Path) -> list[float]:
    """In the map's own scale; NaN where blank."""
    shares, wrong = [], []
    for text, stand_id in zip(attributes.given(column), ids, strict=True):
        number = re.fullmatch(r"(\d+(?:[.,]\d+)?) ?%?", text or "")
        share = float(number[1].replace(",", ".")) if number else math.nan
        if text and not share <= 100 and plain(text) not in _NO_SPECIES:
            wrong.append(phrase("map_in_stand", typed=text, stand=stand_id))
        shares.append(share)
    if wrong:
        raise InputError(problem("map_bad_shares", path, column=column, shares=wrong))
    return shares


def _whole(shares: list[list[float]]) -> float:
    """What the shares are of: 1, 10 or 100. NaN if a 5 could be five tenths or five per cent."""
    largest = max((share for column in shares for share in column if share > 0), default=math.nan)
    if largest > 10:
        return 100
    if not any(share > 0 for share in shares[0]):
        return 1 if largest < 1 else math.nan
    return 1 if largest <= 1 else 10


def _mixture(named: list[tuple[str, float]], whole: float) -> dict[str, float]:
    """The species with any share, the largest first. Empty if their shares cannot be told.

    One species whose share is blank takes what the others leave. So does the first one with a
    share of 0, which is how a shapefile leaves a number blank.
    """
    shares = [share for _, share in named]
    if not any(share > 0 for share in shares):
        return {}
    blank = [at for at, share in enumerate(shares) if math.isnan(share) or at == share == 0]
    if len(blank) > 1 or (blank and math.isnan(whole)):
        return {}
    for at in blank:
        shares[at] = round(whole - sum(share for share in shares if share > 0), 6)
    mixture: dict[str, float] = {}
    for (name, _), share in zip(named, shares, strict=True):
        if share > 0:
            mixture[name] = mixture.get(name, 0) + share
    return dict(sorted(mixture.items(), key=lambda item: -item[1]))


def _naming_species(attributes: Attributes) -> list[str]:
    """The columns that mostly hold names of species. Any number could pass for an IFN code."""
    found = []
    for name in attributes.polygons.columns:
        words = {text for text in attributes.texts(name) if text and text[0].isalpha()}
        if words and 2 * sum(bool(species_called(word)) for word in words) >= len(words):
            found.append(name)
    return found
