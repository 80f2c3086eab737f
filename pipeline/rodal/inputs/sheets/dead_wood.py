"""Dead-wood volumes measured in the field."""

from pathlib import Path

from rodal.carbon.dead_wood import decay_classes
from rodal.errors import InputError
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
        Column("volume_m3_ha", ("volume", "volumen"), False, True, _PER_HECTARE, 0, 2000),
        Column("density_t_m3", ("density", "densidad"), units=_DENSITY, low=0.1, high=1.3),
    )
    sheet = read_sheet(path, columns)
    table, problems = sheet.table, []
    if density_t_m3 is not None:
        table["density_t_m3"] = table["density_t_m3"].fillna(density_t_m3)
    if table.empty:
        problems.append(sheet.problem([], None, "has no rows.", "Give a volume of 0 for none."))
    if len(rows := table.index[table["density_t_m3"].isna()]):
        remedy = "Give the basic density of the sound wood, in the sheet or once for all rows."
        problems.append(sheet.problem(rows, "density_t_m3", "has no value.", remedy))
    if len(rows := table.index[~table["decay_class"].isin(decay_classes().index)]):
        remedy = "Use the classes of the national forest inventory, 1 to 6."
        problems.append(sheet.problem(rows, "decay_class", "is not a decay class.", remedy))
    if not by_stand and table["stand_id"].nunique() > 1:
        cause, remedy = "names several stands.", "Give the calculator one stand at a time."
        problems.append(sheet.problem([], "stand_id", cause, remedy))
    if len(rows := table.index[table.drop(columns="volume_m3_ha").duplicated(keep=False)]):
        remedy = "Add them up, or tell them apart by plot_id (averaged) or species (added)."
        problems.append(sheet.problem(rows, "decay_class", "is repeated.", remedy))
    plots = table.groupby("stand_id")["plot_id"].transform("nunique")
    if len(rows := table.index[(plots > 1) & (table["plot_id"] == "")]):
        problems.append(sheet.problem(rows, "plot_id", "has no value.", "Fill it in."))
    if problems:
        raise InputError(*problems)
    table["decay_class"] = table["decay_class"].astype(int)
    table["volume_m3_ha"] /= plots
    return sheet
