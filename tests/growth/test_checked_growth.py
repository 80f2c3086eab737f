"""The weighing of a spread of trees, and the corrections from remeasured plots."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rodal.allometry.provinces import find_province
from rodal.allometry.stocks import Allometry
from rodal.config.rotation import Management
from rodal.growth.corrections import Correction, checked_model, correction_for
from rodal.growth.measured import Measured, project
from rodal.growth.models import find_model
from rodal.growth.plan import make_plan
from rodal.growth.state import State
from rodal.growth.weighing import Spread, Weighing


def test_only_a_factor_that_takes_growth_away_outlasts_the_ages_checked():
    spans = [(40, 45), (48, 53), (50, 55)]
    assert [Correction(1.5, 20).factor_between(*span) for span in spans] == [1.5, 1.2, 1]
    assert [Correction(0.8, 20).factor_between(*span) for span in spans] == [0.8] * 3


def test_the_mean_height_meets_the_dominant_in_an_open_stand():
    """Of 200 stems/ha, the tallest 100 average 20 m and all of them 15 m."""
    spread = Spread.of_trees([30] * 200, [10, 20] * 100)
    means_m = spread.mean_height_m(np.array([20.0, 20.0]), np.array([200.0, 100.0]))
    assert list(means_m) == pytest.approx([15, 20], rel=0.02)


@pytest.mark.parametrize("equations", ["montero", "ruiz_peinado"])
def test_a_few_classes_weigh_as_much_as_every_tree(equations):
    """A simulated hectare of two storeys, in any order."""
    random = np.random.default_rng(1)
    dbh_cm = np.append(random.gamma(9, 1.6, 900), random.normal(55, 8, 30))
    height_m = 1.3 + 1.4 * dbh_cm**0.7 * random.lognormal(0, 0.1, 930)
    allometry, species = Allometry(equations=(equations,)), "Pinus sylvestris"
    basal_area_m2 = np.pi / 40_000 * (dbh_cm**2).sum()
    stand = State(60, 20, np.sort(height_m)[-100:].mean(), 930, G=basal_area_m2)
    weighed, reversed_order = (
        Weighing(allometry, species, Spread.of_trees(*trees)).stocked([stand])[0]
        for trees in ((dbh_cm, height_m), (dbh_cm[::-1], height_m[::-1]))
    )
    trees = allometry.stocks(species, dbh_cm, height_m)
    biomass_t = (trees["biomass_above_kg"] + trees["biomass_root_kg"]).sum() / 1000
    ratios = [weighed.W / biomass_t, weighed.V / trees["vcc_m3"].sum()]
    assert ratios == pytest.approx([1, 1], abs=0.02)
    assert weighed == reversed_order


def test_the_table_gives_the_growth_of_the_plots_that_it_came_from(shared):
    """No independent test: it fails when the table is stale. The benchmark leaves provinces out."""
    plots = pd.read_csv(shared("data/spain_ifn/remeasured_plots.csv")).query("later_co2_t_ha > 0")
    alike, rows = Spread.of_trees([1], [1]), []
    for plot in plots.itertuples():
        province = find_province(plot.province)
        model = checked_model(plot.species, province)
        if (correction := correction_for(model, plot.species, province)) is None:
            continue
        settings = Management(base_years=plot.age_years + 11, thinnings=())
        plan = replace(make_plan(find_model(model), settings), correction=correction)
        stand = (plot.age_years, plot.dominant_height_m, plot.stems_ha, plot.basal_area_m2_ha)
        weighing = Weighing(Allometry(), plot.species, alike)
        result = project(plan, Measured(*stand, None, 1, plot.co2_t_ha, weighing))
        assert "large_co2_scaling" not in result.flags
        growth = result.cycles["base"].felled("co2_t_ha") - plot.co2_t_ha
        rows.append((plot.species, growth, plot.later_co2_t_ha - plot.co2_t_ha))
    sums = pd.DataFrame(rows, columns=["species", "projected", "observed"]).groupby("species").sum()
    assert list(sums["projected"] / sums["observed"]) == pytest.approx([1] * 5, abs=0.03)
