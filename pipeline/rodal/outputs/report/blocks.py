"""What a section of the report is made of."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from rodal.glossary.terms import Glossary
from rodal.outputs.report.charts import Charts
from rodal.outputs.report.maps import Maps
from rodal.outputs.report.points import DensityMaps
from rodal.outputs.report.tables import Table


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar[str] = "paragraph"
    text: str
    style: str = ""


Block = Paragraph | Table | Charts | Maps | DensityMaps

MOST_CHARTS = 59


def charts_left_out(wanted: int, glossary: Glossary) -> Iterator[Paragraph]:
    if wanted > MOST_CHARTS:
        yield Paragraph(glossary.say("charts_left_out", shown=MOST_CHARTS, all=wanted), "small")
