"""Species by Latin name, Spanish name or code of the Inventario Forestal Nacional (IFN).

The names and codes are those of IFN3 and IFN4, with common synonyms and some planted exotics.
The ecological groups are this project's own assignment (model-labelled).
"""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from rodal.allometry.coefficients import listed, read_table
from rodal.allometry.names import did_you_mean, either, plain, similar
from rodal.errors import InputError, problem
from rodal.package_tables import Row

_SAME_WORD = {"x": "", "sp": "spp", "ssp": "subsp"}
_RANKS = ("subsp", "var", "cv", "clon", "clone")
_SHORTEST_EPITHET = 3
_WIDER_GROUP = {
    "mediterranean conifers": "conifers",
    "mountain conifers": "conifers",
    "atlantic conifers": "conifers",
    "laurel forest": "evergreen broadleaves",
    "marcescent broadleaves": "deciduous broadleaves",
    "evergreen broadleaves": "broadleaves",
    "deciduous broadleaves": "broadleaves",
}


@dataclass(frozen=True)
class Species:
    """A species, a genus (`Pinus spp.`) or one of the IFN's catch-all entries."""

    name: str
    ifn_codes: tuple[int, ...]
    name_es: str
    group: str

    @property
    def conifer(self) -> bool:
        return self.group.endswith("conifers")

    @property
    def lineage(self) -> tuple[str, ...]:
        """Its own name, then the ever wider names and groups that include it."""
        names = [self.name, self.name.split(" subsp.")[0], f"{self.name.split()[0]} spp."]
        names.append(self.group)
        while names[-1] in _WIDER_GROUP:
            names.append(_WIDER_GROUP[names[-1]])
        return tuple(dict.fromkeys(names))

    def closest(self, names: Container[str]) -> str | None:
        """The narrowest of these names or groups that includes this species."""
        return next((name for name in self.lineage if name in names), None)

    def rows_in(self, table: Mapping[str, tuple[Row, ...]]) -> tuple[Row, ...]:
        """The rows under the closest name in a table by taxon; none if no name includes it."""
        return table.get(self.closest(table) or "", ())


@cache
def all_species() -> tuple[Species, ...]:
    return tuple(
        Species(
            row["species"], tuple(map(int, listed(row["ifn_codes"]))), row["name_es"], row["group"]
        )
        for row in read_table("species")
    )


def _key(text: object) -> str:
    return " ".join(filter(None, (_SAME_WORD.get(word, word) for word in plain(text).split())))


@cache
def _by_spelling() -> dict[str, list[Species]]:
    index: dict[str, list[Species]] = {}
    for species, row in zip(all_species(), read_table("species"), strict=True):
        genus, *rest = _key(species.name).split()
        spellings = [species.name, species.name_es, *species.ifn_codes, *listed(row["also_called"])]
        if rest == ["spp"]:
            spellings.append(genus)
        elif genus != "other":
            spellings.append(" ".join([genus[0], *rest]))
        for key in dict.fromkeys(filter(None, map(_key, spellings))):
            index.setdefault(key, []).append(species)
    return index


@cache
def _species_words() -> frozenset[str]:
    return frozenset(word for key in _by_spelling() for word in key.split() if len(word) > 3)


def _without_authors(text: str) -> str | None:
    """`Pinus nigra Arn. subsp. salzmannii` is Pinus nigra; a list of species is not its first."""
    words = _key(text).split()
    for length in range(min(len(words) - 1, 4), 1, -1):
        name, rest = " ".join(words[:length]), " ".join(words[length:])
        if name in _by_spelling():
            rest = re.sub(rf"\b({'|'.join(_RANKS)}) \w+( \d+)?", "", rest)
            is_list = re.search(r"[+;/%]|\s(y|e|and|con)\s", text) or re.search(r"\b\d", rest)
            return None if is_list or _species_words() & set(rest.split()) else name
    return None


def _abbreviated(text: object) -> list[Species]:
    """`Pin. nigra`, `P. sylv.` or `Qilex`: the start of both words of a name."""
    words = _key(text).split()
    if len(words) == 1:
        return _by_spelling().get(f"{words[0][0]} {words[0][1:]}", [])
    if len(words) != 2 or len(words[1]) < _SHORTEST_EPITHET:
        return []
    found: list[Species] = []
    for key, named in _by_spelling().items():
        genus, _, epithet = key.partition(" ")
        if genus.startswith(words[0]) and epithet.startswith(words[1]) and " " not in epithet:
            found += named
    return list(dict.fromkeys(found))


def species_called(text: object) -> list[Species]:
    """Every species that goes by this name or code."""
    known = _by_spelling()
    named = known.get(_key(text)) or known.get(_without_authors(str(text)) or "")
    return named or _abbreviated(text)


def unlabelled(text: str, labels: Mapping[str, str]) -> str:
    """What `species_labels` says that this text stands for, or else the text itself.

    Case and punctuation count only where they tell two labels apart, as in `Pp` and `PP`.
    """
    if text.strip() in labels:
        return labels[text.strip()]
    typed = plain(text).replace(" ", "")
    meanings = {name for label, name in labels.items() if plain(label).replace(" ", "") == typed}
    return meanings.pop() if typed and len(meanings) == 1 else text


def find_species(
    text: object, source: str | Path = "species", labels: Mapping[str, str] | None = None
) -> Species:
    """The species meant; `source` is where the text came from, for the message if none is.

    The user's `labels` come before every other name and code.
    """
    if labels and (meaning := unlabelled(str(text), labels)) != str(text):
        return find_species(meaning, "species_labels")
    found = species_called(text)
    if len(found) == 1:
        return found[0]
    if found:
        names = either([species.name for species in found])
        raise InputError(problem("species_ambiguous", source, text=str(text), names=names))
    typed = _key(text)
    known = {key: named[0].name for key, named in _by_spelling().items() if not key.isdigit()}
    hint = did_you_mean(similar(typed, known))
    genus = known.get(f"{typed.partition(' ')[0]} spp")
    wider = f"'{genus}'" if genus else either(["'Other conifers'", "'Other broadleaves'"])
    raise InputError(problem("species_unknown", source, text=str(text), hint=hint, wider=wider))
