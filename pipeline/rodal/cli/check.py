"""`rodal check`: validate a flight and predict its cost."""

import os
from pathlib import Path
from typing import Annotated

import typer


def command(flight: Annotated[Path, typer.Argument(help="The flight's configuration.")]) -> None:
    """Check the configuration and every input, sample the points, and predict time and disk."""
    import pyproj

    from rodal.checks.flight import check_flight
    from rodal.checks.forecast import forecast, require_space, size
    from rodal.checks.points import check_points
    from rodal.checks.understood import describe_plots, understood
    from rodal.inputs.settings.configuration import load_flight

    settings = load_flight(flight)
    clouds, parcels = check_flight(settings)
    campaign, notices = understood(settings, clouds)
    notices += check_points(settings, clouds)
    cores = os.cpu_count() or 1
    cost = forecast(settings, clouds, cores)
    minutes = cost.seconds / 60
    time = f"{minutes:.0f} min" if minutes >= 2 else f"{round(cost.seconds, -1):.0f} s"
    stands = "no map: the flown area is one stand"
    if parcels is not None:
        stands = f"{parcels['stand_id'].nunique()}, {parcels['area_ha'].sum():.2f} ha"
    print(f"Points   {clouds.n_points:,} in {len(clouds.files)} file(s)")
    print(f"System   {pyproj.CRS(clouds.crs_wkt).name}")
    print(f"Stands   {stands}")
    if campaign is not None:
        print("Plots    " + "\n         ".join(describe_plots(campaign)))
    print(f"Disk     {size(cost.scratch_bytes)} of scratch, {size(cost.result_bytes)} of results;")
    print(f"         {size(cost.free_bytes)} free")
    print(f"Time     roughly {time} on {cores} cores")
    for notice in notices:
        print(f"{notice.level.capitalize()}: {notice.text(settings.language)}")
    require_space(settings, clouds)
    n_warnings = sum(notice.level == "warning" for notice in notices)
    print(
        f"{n_warnings} warning(s): read them before the run." if n_warnings else "No problem found."
    )
