"""What the reader of an inventory must be told about its equations and its totals."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from rodal.allometry.flags import has_flag
from rodal.glossary.terms import phrase
from rodal.notices import Notice, notice, notices_about

_MATTERS_FROM_PCT = 5.0

# In the order in which they are told. Each is a flag or a source code of the trees.
_OF_TREES = (
    "published_diameters",
    "jucker_diameters",
    "ifn_diameters",
    "crown_diameters",
    "diameter_extrapolated",
    "diameter_too_thin",
    "tariff_stand_in",
    "stem_equation",
    "no_volume_equation",
    "volume_extrapolated",
    "volume_implausible",
    "increment_clamped",
    "other_volumes_clamped",
    "young_height",
    "biomass_fallback",
    "biomass_general",
    "biomass_extrapolated",
    "root_ratio",
    "roots_heavy",
)
_SOURCE_CODES = {
    "published_diameters": "published",
    "jucker_diameters": "jucker",
    "ifn_diameters": "ifn_and_jucker",
    "crown_diameters": "jucker_corrected",
}
# The other warnings become notes when their trees hold little of the CO₂. That share is no guide
# to these: thin trees weigh nothing, and volume is not CO₂.
_WHATEVER_THE_SHARE = ("diameter_too_thin", "tariff_stand_in", "no_volume_equation")
_OF_STANDS = ("no_species", "uncalibrated", "not_flown", "partly_flown", "no_trees")


def stand_caveats(stands: pd.DataFrame) -> Iterator[Notice]:
    for code in _OF_STANDS:
        flagged = stands["stand_id"][has_flag(stands["flags"], code)]
        yield from notices_about(code, flagged)


def tree_caveats(trees: pd.DataFrame) -> Iterator[Notice]:
    sources = trees.filter(like="_source")
    flags = trees["flags"].astype("category")
    total_kg = trees["co2_kg"].sum()
    for code in _OF_TREES:
        where = has_flag(flags, code) | sources.isin([_SOURCE_CODES.get(code, code)]).any(axis=1)
        if not where.any():
            continue
        share_pct = 100 * trees["co2_kg"][where].sum() / total_kg if total_kg else 0.0
        which = phrase(
            "trees_and_share",
            n_trees=where.sum(),
            species=sorted(trees["species"][where].dropna().unique()) or "-",
            share=f"{share_pct:.0f}" if share_pct >= 1 else "< 1",
        )
        caveat = notice(code, trees=which)
        matters = share_pct >= _MATTERS_FROM_PCT or code in _WHATEVER_THE_SHARE
        yield caveat if matters else replace(caveat, level="note")
