"""The examples of docs/field-sheets.md give what the page says, which was worked by hand."""

import re
from pathlib import Path

import pytest
import yaml

PAGE = (Path(__file__).parents[3] / "docs/field-sheets.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"```text (\S+)\n(.*?)```", PAGE, re.DOTALL))
EXAMPLES = re.findall(
    r"```yaml\n(.*?)```.*?This gives (\S+) stems/ha and (\S+) m²", PAGE, re.DOTALL
)


def test_every_example_states_its_result():
    assert len(EXAMPLES) == PAGE.count("```yaml") > 0


@pytest.mark.parametrize(("text", "stems_ha", "basal_area"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_gives_its_result(campaign_of, text, stems_ha, basal_area):
    settings = yaml.safe_load(text)["field"]
    settings |= {key: FILES[name] for key, name in settings.items() if str(name) in FILES}
    (plot,) = campaign_of(**settings).per_hectare().itertuples()
    assert (f"{plot.stems_ha:.1f}", f"{plot.basal_area_m2_ha:.2f}") == (stems_ha, basal_area)
