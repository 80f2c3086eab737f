"""JSON files that are the same on every system."""

import json
from pathlib import Path
from typing import Any

from rodal.file_names import readable

Record = dict[str, Any]


def write_json(document: object, path: Path) -> None:
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(readable(text) + "\n", encoding="utf-8", newline="\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8-sig"))
