"""Compare names as people type them."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence

from rodal.glossary.terms import phrase


def plain(text: object) -> str:
    """Lower-case words with no accents or punctuation; a code loses its zeros (026.0 is 26)."""
    typed = unicodedata.normalize("NFKD", str(text)).strip().casefold()
    if code := re.fullmatch(r"0*(\d{1,9})(?:[.,]0{1,2})?", typed):
        return code[1]
    unaccented = "".join(letter for letter in typed if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", unaccented))


def similar(typed: str, meanings: Mapping[str, str]) -> list[str]:
    """What the known spellings nearest to this one stand for, best first."""
    near = difflib.get_close_matches(typed[:80], list(meanings), n=3, cutoff=0.75)
    return list(dict.fromkeys(meanings[spelling] for spelling in near))


def either(names: Sequence[str]) -> str:
    """`a or b or c`, in both languages."""
    first, *rest = names
    return phrase("this_or_that", first=first, second=either(rest)) if rest else first


def did_you_mean(near: Sequence[str]) -> str:
    """The question that opens a remedy; nothing where no name is near."""
    return phrase("nearest_names", names=either(near)) if near else ""
