"""Sheets of young plants, dead wood and beech itineraries; values are worked by hand."""

import pandas as pd
import pytest

from rodal.carbon.dead_wood import measured_stock
from rodal.errors import InputError
from rodal.growth.beech.schedule import Cut
from rodal.inputs.sheets.beech import read_schedules
from rodal.inputs.sheets.dead_wood import read_dead_wood
from rodal.inputs.sheets.plantation import read_plants, read_plots


@pytest.fixture
def sheet(tmp_path):
    def write(text):
        path = tmp_path / "sheet.csv"
        path.write_text(text.replace(" | ", "\n"), encoding="cp1252")
        return path

    return write


def test_plants_as_a_spanish_crew_types_them(sheet):
    text = "Parcela;Especie;Altura (cm);DCR (mm);Estado | 1;encina;85;12,5; | 1;;;;marra"
    table = read_plants(sheet(text), None, pd.Series(["1"]))[0].table
    assert table["alive"].tolist() == [True, False]
    assert table.iloc[0][["species", "height_m", "rcd_cm"]].tolist() == ["Quercus ilex", 0.85, 1.25]


def test_two_spellings_are_one_stratum(sheet):
    text = "plot_id,radius_m,stratum,stratum_area_ha | 1,5,Umbría,3 | 2,5,UMBRIA,3 | 3,5,umbria,"
    assert read_plots(sheet(text), None)[0]["stratum"].tolist() == ["Umbría"] * 3


def test_dead_wood_plots_are_averaged_and_species_added(sheet):
    """(6 + 4 + 0) / 2 m³ · 0.5 t/m³."""
    text = (
        "parcela;especie;grado;volumen;densidad (kg/m3) | a;haya;1;6;500 | a;roble;1;4; | b;;1;0;"
    )
    assert measured_stock(read_dead_wood(sheet(text), 0.5).table).biomass_t_ha == 2.5


def test_an_itinerary_in_spanish(sheet):
    text = "Edad;Corta;Base;Valor | 20;Clareo;pies restantes;3000 | 45;clara;G;25 % | 90;final;;"
    cuts = Cut(20, "clean", "stems_left", 3000), Cut(45, "thin", "G", 0.25), Cut(90, "final")
    assert read_schedules(sheet(text))["sheet"].cuts == cuts


READERS = {
    "plants": lambda path: read_plants(path, "encina", pd.Series(["1"])),
    "plots": lambda path: read_plots(path, None),
    "dead": lambda path: read_dead_wood(path, 0.5),
    "cuts": lambda path: read_schedules(path),
}


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        ("plants", "plot_id,height,rcd | 1,0.85,12", "times as tall"),
        ("plants", "plot_id,height,rcd | 1,45,0.9", "times as tall"),
        ("plants", "plot_id,height_m,dbh_cm | 1,1.0,2", "under 1.30 m"),
        ("plants", "plot_id,height_m | 2,1.0", "not in the sheet of plots"),
        ("plants", "plot_id,height_m | 1,", "no measurement"),
        ("plants", "plot_id,height_m,status | 1,2,ill", "alive or dead"),
        ("plots", "plot_id,radius_m | 1,5", "area is not given"),
        ("plots", "plot_id,radius_m,stratum_area_ha | 1,5,3 | 1,5,3", "is repeated"),
        ("plots", "plot_id,radius_m,stratum_area_ha | 1,5,3 | 2,5,4", "changes within"),
        ("plots", "plot_id,radius_m,area_m2,stratum_area_ha | 1,5,200,3", "not that of the radius"),
        ("dead", "decay_class,volume_m3_ha | 7,1", "not a decay class"),
        ("dead", "decay_class,volume_m3_ha | 2,1 | 2,3", "is repeated"),
        ("cuts", "age,action,basis,value | 40,thin,V,20 | 90,final,,", "between 0 and 1"),
        ("cuts", "age,action,basis,value | 40,thin,V,0.2 | 30,final,,", "does not follow"),
        ("cuts", "age,action,basis,value | 40,thin,V,0.2", "not final"),
        ("cuts", "age,action,basis,value | 40,prune,V,0.2", "not known"),
    ],
)
def test_what_would_be_misread_is_refused(sheet, reader, text, message):
    with pytest.raises(InputError, match=message):
        READERS[reader](sheet(text))
