import csv

import pytest

from rodal.allometry.provinces import find_province
from rodal.allometry.species import all_species, find_species
from rodal.errors import InputError


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("  PINUS  pinaster ", "Pinus pinaster"),
        ("Pinus_pinaster", "Pinus pinaster"),
        ("Pinus pinaster Ait.", "Pinus pinaster"),
        ("P.pinaster", "Pinus pinaster"),
        ("pino resinero", "Pinus pinaster"),
        ("P. sylv.", "Pinus sylvestris"),
        ("Pin. nigra", "Pinus nigra"),
        ("Qilex", "Quercus ilex"),
        ("Q. rotundifolia", "Quercus ilex"),
        (345, "Quercus ilex"),
        (626, "Pinus pinaster"),
        ("026", "Pinus pinaster"),
        (26.0, "Pinus pinaster"),
        ("PINO PIÑONERO", "Pinus pinea"),
        ("pino pinonero", "Pinus pinea"),
        ("Pinus nigra Arn. subsp. salzmannii", "Pinus nigra"),
        ("Olea europaea var. sylvestris", "Olea europaea"),
        ("Quercus ilex ssp. ballota (Desf.) Samp.", "Quercus ilex"),
        ("Populus × euramericana", "Populus x canadensis"),
        ("Eucalyptus sp.", "Eucalyptus spp."),
        ("eucalipto", "Eucalyptus spp."),
    ],
)
def test_usual_spellings(typed, name):
    assert find_species(typed).name == name


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("Pinus pinastr", "Did you mean Pinus pinaster"),
        ("Eucaliptus globulus", "Did you mean Eucalyptus globulus"),
        ("Pinus wallichiana", "'Pinus spp.' selects"),
        ("P. nigra", "Pinus nigra or Populus nigra"),
        ("Pnigra", "Pinus nigra or Populus nigra"),
        ("P. pin.", "Pinus pinaster or Pinus pinea"),
        ("Ps", "species_labels: {'Ps': Latin name}"),
        ("pino negral", "Pinus nigra or Pinus pinaster"),
        ("Pinus pinaster, Pinus pinea", "mixed stand"),
        ("Pinus pinaster y P. pinea", "mixed stand"),
        ("Pinus pinaster - encina", "mixed stand"),
        ("Pinus pinaster 60%", "mixed stand"),
        ("26, 23", "not a known species"),
        ("2.6", "not a known species"),
        ("", "not a known species"),
    ],
)
def test_a_species_is_never_guessed(typed, message):
    with pytest.raises(InputError, match=message):
        find_species(typed, "stands.gpkg")


def test_labels_come_first_and_case_counts_only_between_two_of_them():
    labels = {"Pp": "Pinus pinea", "PP": "26", "P.nigra": "Pinus nigra", "1": "haya"}
    typed = ["Pp", "PP", "p. nigra", "01", "21"]
    assert [find_species(text, labels=labels).name for text in typed] == [
        *("Pinus pinea", "Pinus pinaster", "Pinus nigra", "Fagus sylvatica", "Pinus sylvestris")
    ]
    with pytest.raises(InputError, match="'pp' is not a known"):
        find_species("pp", labels=labels)


def test_each_species_answers_to_its_own_names():
    for species in all_species():
        for spelling in filter(None, (species.name, species.name_es, *species.ifn_codes)):
            assert find_species(spelling) == species


def test_every_named_ifn_code_is_known(shared):
    with shared("science/trees/ifn_species.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["scientific_name"]]
    for row in rows:
        species = find_species(row["species_code"])
        assert species == find_species(row["scientific_name"])
        assert species.conifer == (row["group"] == "conifer")


@pytest.mark.parametrize(
    ("typed", "code"),
    [("Cáceres", 10), ("CACERES", 10), ("06", 6), (6, 6), ("La Coruña", 15), ("Vizcaya", 48)],
)
def test_provinces_by_name_or_ine_code(typed, code):
    assert find_province(typed).code == code


@pytest.mark.parametrize(
    ("typed", "message"),
    [("Caseres", "mean Cáceres"), ("Extremadura", "Badajoz or Cáceres"), (53, "1 to 52")],
)
def test_unknown_province(typed, message):
    with pytest.raises(InputError, match=message):
        find_province(typed)
