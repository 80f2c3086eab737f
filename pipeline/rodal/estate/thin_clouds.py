"""The stands whose cloud is too thin for single trees."""

import pandas as pd

from rodal.allometry.flags import has_flag
from rodal.results import Results


def thin_stands(results: Results) -> pd.Series:
    """Their ids, by the flag in `flight_quality`."""
    if "flight_quality" not in results:
        return pd.Series(dtype="str")
    quality = results["flight_quality"]
    return quality["stand_id"][has_flag(quality["flags"], "thin_cloud")]
