import pandas as pd
import pytest

from rodal.allometry import caveats
from rodal.allometry.species import find_species
from rodal.errors import InputError


def told(flags, co2_kg):
    """Of two trees that hold 100 kg in all, of which the first is flagged."""
    trees = {"species": "Pinus pinea", "flags": [flags, ""], "co2_kg": [co2_kg, 100 - co2_kg]}
    return list(caveats.tree_caveats(pd.DataFrame(trees)))


@pytest.mark.parametrize(
    ("code", "share_pct", "level"),
    [
        ("roots_heavy", 5, "warning"),
        ("roots_heavy", 4, "note"),
        ("diameter_too_thin", 0, "warning"),
        ("root_ratio", 90, "note"),
    ],
)
def test_a_share_of_the_co2_lowers_a_level_but_keeps_the_code(code, share_pct, level):
    (caveat,) = told(code, share_pct)
    assert (caveat.code, caveat.level) == (code, level)


def test_every_caveat_has_words_in_both_languages():
    of_trees = told(";".join(caveats._OF_TREES), 40)
    assert len(of_trees) == len(caveats._OF_TREES)
    assert all(c.es.endswith("Pies: 1 (Pinus pinea), con el 40 % del CO₂.") for c in of_trees)
    stands = pd.DataFrame({"stand_id": ["R1"], "flags": ";".join(caveats._OF_STANDS)})
    of_stands = [c.code for c in caveats.stand_caveats(stands) if c.es.endswith("Rodales: R1.")]
    assert of_stands == list(caveats._OF_STANDS)


def test_a_suggested_name_is_offered_in_spanish_too():
    with pytest.raises(InputError) as raised:
        find_species("Pinus pinia")
    assert raised.value.problems[0].code == "species_unknown"
    assert "¿Quería decir Pinus pinea o " in raised.value.text("es")
