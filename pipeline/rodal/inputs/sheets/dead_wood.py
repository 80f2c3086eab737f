"""Dead-wood volumes measured in the field."""

from pathlib import Path

from rodal.carbon.dead_wood import decay_classes
from rodal.errors import InputError, problem
from rodal.inputs.sheets.reader import Column, Sheet, read_sheet

_PER_HECTARE = {"m3/ha": 1.0}
_DENSITY = {"t/m3": 1.0, "g/cm3": 1.0, "kg/m3": 0.001}


def read_dead_wood(path: Path, density_t_m3: float | None, by_stand: bool = False) -> Sheet:
    """Volumes per hectare by decay class, such that a stand's rows add up to its mean.

    `density_t_m3` fills the rows that give none. With `plot_id`, a stand's plots are averaged.
    """
    columns = (
        Column("stand_id", ("stand", "rodal"), text=True, required=by_stand),
        Column("plot_id", ("plot", "parcela", "transect", "transecto"), text=True),
        Column("species", ("especie",), text=True),
        Column("decay_class", ("decay", "descomposición", "grado", "clase"), required=True),
        Column(
            "volume_m3_ha",
            ("volume", "volumen"),
            required=True,
            units=_PER_HECTARE,
            low=0,
            high=2000,
        ),
        Column("density_t_m3", ("density", "densidad"), units=_DENSITY, low=0.1, high=1.3),
    )
    sheet = read_sheet(path, columns)
    table, problems = sheet.table, []
    if density_t_m3 is not None:
        table["density_t_m3"] = table["density_t_m3"].fillna(density_t_m3)
    if table.empty:
        problems.append(problem("dead_wood_no_rows", sheet.source))
    no_density = table["density_t_m3"].isna()
    problems += sheet.problems_in("dead_wood_no_density", no_density, "density_t_m3")
    unknown = ~table["decay_class"].isin(decay_classes().index)
    problems += sheet.problems_in("dead_wood_unknown_class", unknown, "decay_class")
    if not by_stand and table["stand_id"].nunique() > 1:
        problems.append(problem("dead_wood_several_stands", sheet.place(column="stand_id")))
    repeated = table.drop(columns="volume_m3_ha").duplicated(keep=False)
    problems += sheet.problems_in("dead_wood_class_repeated", repeated, "decay_class")
    plots = table.groupby("stand_id")["plot_id"].transform("nunique")
    problems += sheet.problems_in("cell_blank", (plots > 1) & (table["plot_id"] == ""), "plot_id")
    if problems:
        raise InputError(*problems)
    table["decay_class"] = table["decay_class"].astype(int)
    table["volume_m3_ha"] /= plots
    return sheet
