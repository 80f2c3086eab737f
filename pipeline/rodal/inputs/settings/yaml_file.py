"""Read YAML as people type it, keeping each key's line for the messages.

YAML's own rules would silently turn the code 026 into 22, the stand 1.10 into 1.1, the path
"C:\\new" into two lines and {cell_m: 0,5} into two keys. Here each means what was typed.
"""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from rodal.errors import InputError, Problem

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 100_000  # with aliases expanded

Place = tuple[str | int, ...]

_BLANKS = ("", "~", "null")
_MERGE = "<<"
_ESCAPED = re.compile(
    r'"(?:[^"\\\n]|\\(?:x[89A-Fa-f][0-9A-Fa-f]|u[0-9A-Fa-f]{4}|U000[0-9A-Fa-f]{5}|["\\/_ nt\n]))*"'
)


def read_yaml(path: Path) -> tuple[Any, dict[Place, int]]:
    """The document, and the line of each key and list item in it."""
    text = _read_text(path)
    try:
        root = yaml.compose(text, _Loader)
    except yaml.YAMLError as error:
        raise InputError(_syntax_problem(path, error)) from None
    document = _Document(path)
    value = None if root is None else document.convert(root, ())
    if document.problems:
        raise InputError(*dict.fromkeys(document.problems))
    return value, document.lines


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        remedy = "Name the flight's YAML file; `rodal init FOLDER` writes one."
        raise InputError(Problem(path, f"cannot be read ({error.strerror})", remedy)) from None
    if len(raw) > MAX_BYTES:
        cause = f"is larger than the {MAX_BYTES:,} bytes allowed for a configuration"
        raise InputError(Problem(path, cause, "Name the flight's YAML file."))
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    else:  # each byte that is not UTF-8 was typed in Windows-1252
        text = re.sub("[\udc80-\udcff]", _as_windows, raw.decode("utf-8-sig", "surrogateescape"))
    text = re.sub(r"\r\n?", "\n", text)
    # Tabs, and the no-break spaces of text pasted from a web page, where YAML wants spaces.
    return re.sub(r"(?m)(?:^|(?<=[:\-]))[ \t\xa0]+|[ \t\xa0]{1,99}(?=#|$)", _as_spaces, text)


def _as_windows(byte: re.Match[str]) -> str:
    return byte[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _as_spaces(blank: re.Match[str]) -> str:
    return blank[0].replace("\xa0", " ").replace("\t", "    ")


class _TooDeepError(yaml.MarkedYAMLError):
    pass


class _Loader(yaml.SafeLoader):
    depth = 0
    literal = False

    def scan_flow_scalar(self, style: str) -> Any:
        """Between double quotes, programs write escapes and people write Windows paths."""
        quoted = _ESCAPED.match(str(self.buffer), self.pointer)
        escapes = re.findall(r"(?s)\\(.)", quoted[0]) if quoted else []
        if quoted and quoted[0].startswith('"\\\\') and len(escapes) > 1:
            del escapes[0]  # a network path begins with two backslashes
        self.literal = style == '"' and set(escapes) <= set("nt_")
        token = super().scan_flow_scalar(style)
        # JSON writes a rare character as two halves.
        token.value = token.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        return token

    def scan_flow_scalar_non_spaces(self, double: bool, start_mark: Any) -> Any:
        if not self.literal:
            return super().scan_flow_scalar_non_spaces(double, start_mark)
        length = 0
        while self.peek(length) not in '"\0 \t\r\n\x85\u2028\u2029':
            length += 1
        word = self.prefix(length)
        self.forward(length)
        return [word]

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _TooDeepError
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def _too_deep(path: Path) -> Problem:
    cause = f"is nested more than {MAX_DEPTH} levels deep"
    return Problem(path, cause, "Check its brackets, indentation and aliases.")


def _syntax_problem(path: Path, error: yaml.YAMLError) -> Problem:
    if isinstance(error, _TooDeepError):
        return _too_deep(path)
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return Problem(path, "is not a text file", "Name the flight's YAML file.")
    mark = error.context_mark or error.problem_mark
    lines = sorted({mark.line + 1, error.problem_mark.line + 1})
    return Problem(
        f"{path}, line {' to '.join(map(str, lines))}",
        f"is not valid YAML: {', '.join(filter(None, [error.context, error.problem]))}",
        "Write `key: value` with a space after the colon, line up the keys of a section, and put "
        "quotes round a value that begins with * or holds a colon.",
    )


class _Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Place, int] = {}
        self.problems: list[Problem] = []
        self.n_values = 0

    def convert(self, node: yaml.Node, place: Place, depth: int = 1) -> Any:
        self.n_values += 1
        if depth > MAX_DEPTH:
            raise InputError(_too_deep(self.path))
        if self.n_values > MAX_VALUES:
            cause = f"holds more than {MAX_VALUES:,} values once its aliases are expanded"
            raise InputError(Problem(self.path, cause, "Remove the aliases of aliases."))
        self.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(v, (*place, i), depth + 1) for i, v in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        return (node.value or None) if node.style else _plain_value(node.value)

    def _mapping(self, node: yaml.MappingNode, place: Place, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in _rejoin_decimals(node.value):
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                self._refuse(line, "has a list or a section as a key", "Write `key: value`.")
            elif key.value == _MERGE:
                merged = self.convert(value, place, depth + 1)
                for section in merged if isinstance(merged, list) else [merged]:
                    if isinstance(section, dict):
                        inherited = section | inherited
                    else:
                        self._refuse(line, "merges what is not a section", "Remove the `<<`.")
            elif key.value in own:
                first = self.lines[*place, key.value]
                cause = f"`{key.value}` is given again, after line {first}"
                self._refuse(line, cause, "Keep one, or join the two sections.")
            else:
                self.lines[*place, key.value] = line
                own[key.value] = self.convert(value, (*place, key.value), depth + 1)
        return inherited | own

    def _refuse(self, line: int, cause: str, remedy: str) -> None:
        self.problems.append(Problem(f"{self.path}, line {line}", cause, remedy))


def _rejoin_decimals(pairs: list[tuple[yaml.Node, yaml.Node]]) -> list[tuple[yaml.Node, yaml.Node]]:
    """Between braces, YAML reads `a: 0,5` as `a: 0` and a key `5` with no value."""
    joined: list[tuple[yaml.Node, yaml.Node]] = []
    for key, value in pairs:
        if joined and value.value == "" and isinstance(key.value, str):
            name, whole = joined[-1]
            typed = f"{whole.value},{key.value}" if isinstance(whole.value, str) else ""
            touching = key.start_mark.index == whole.end_mark.index + 1
            if touching and re.fullmatch(r"[-+]?\d+,\d+", typed):
                joined[-1] = name, yaml.ScalarNode("", typed, whole.start_mark, key.end_mark)
                continue
        joined.append((key, value))
    return joined


def _plain_value(typed: str) -> object:
    """A number only if it prints back as typed; the settings convert the rest as they need."""
    if typed.lower() in _BLANKS:
        return None
    if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", typed):
        return int(typed)
    if re.fullmatch(r"-?[0-9]+\.[0-9]+", typed) and repr(float(typed)) == typed:
        return float(typed)
    return typed
