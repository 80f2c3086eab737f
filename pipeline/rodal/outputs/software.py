"""The versions of everything that takes part in a result besides the inputs."""

import hashlib
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from rodal.files.json_file import Record

PACKAGE = Path(__file__).parents[1]
# All that shapes a result, but for the coefficient tables: code, rules, words and templates.
_CODE = ("*.py", "*.smk", "Snakefile", "*.toml", "glossary/**/*.csv", "templates/*/*")


def _text_digest(*paths: Path) -> str:
    """Git may change line endings on Windows, which changes nothing else."""
    text = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in paths)
    return hashlib.sha256(text).hexdigest()


def _libraries() -> dict[str, str]:
    required = {re.split(r"[^\w.-]", line)[0] for line in metadata.requires("rodal") or ()}
    versions = {}
    for name in sorted(required | {"lazrs"}):
        with suppress(metadata.PackageNotFoundError):  # an extra that is not installed
            versions[name] = metadata.version(name)
    return versions


def describe_software() -> Record:
    def named(*patterns: str) -> dict[str, Path]:
        paths = (path for pattern in patterns for path in PACKAGE.rglob(pattern))
        found = {path.relative_to(PACKAGE).as_posix(): path for path in paths}
        return dict(sorted(found.items()))

    return {
        "rodal": metadata.version("rodal"),
        "code": _text_digest(*named(*_CODE).values()),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "libraries": _libraries(),
        "tables": {name: _text_digest(path) for name, path in named("tables/*.csv").items()},
    }
