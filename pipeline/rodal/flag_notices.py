"""Say a flag aloud, in the glossary's own words."""

from collections.abc import Iterable

from rodal.glossary.terms import code_words, load_glossary
from rodal.glossary.words import in_language
from rodal.notices import Notice


def flag_notices(flags: Iterable[str], subject: str) -> list[Notice]:
    """A notice for each code in these `;`-separated flags."""
    codes = dict.fromkeys(code for cell in flags for code in cell.split(";") if code)
    return [_flag_notice(code, subject) for code in codes]


def _flag_notice(code: str, subject: str) -> Notice:
    meaning = code_words(code)
    en = f"{subject}: {meaning.rstrip('.')}."
    es = f"{in_language(subject, 'es')}: {meaning.es.rstrip('.')}."
    return Notice(code, "note" if code in load_glossary().notes else "warning", en, es)
