"""A mixed stand under the user's labels, from the map's file to the rotations and accounts."""

import geopandas as gpd
import pytest


def test_rotations_and_accounts_follow_the_shares(estate):
    pines = gpd.read_file(estate.folder / "pines.gpkg").drop(columns="species")
    pines.assign(sp1="Pt", o1=7, sp2="Ps", o2=3).to_file(estate.folder / "mixed.gpkg")
    run = estate.under(
        {
            "clouds": "flight.laz",
            "stands": "mixed.gpkg",
            "species_labels": {"Pt": "Pinus pinaster", "Ps": "Pinus sylvestris"},
            "rotation": {"species": {"Ps": {"base_years": 83}}},
            "accounts": {"ex_ante": {"stands": {"P": {"expected_stems_ha": 600}}}},
        }
    )
    areas_ha = pytest.approx({"Pinus pinaster": 0.21, "Pinus sylvestris": 0.09}, rel=0.01)
    rotations = run.table("projection", "rotation").set_index("species")
    assert rotations["flown_ha"].to_dict() == areas_ha
    assert rotations.loc["Pinus sylvestris", "base_years"] == 83
    assert run.table("accounts", "ex_ante").set_index("species")["area_ha"].to_dict() == areas_ha
    assert run.table("inventory", "trees")["species_source"].eq("shares").all()
