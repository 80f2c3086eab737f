"""Read YAML as people type it, keeping each key's line for the messages.

YAML's own rules would silently turn the code 026 into 22, the stand 1.10 into 1.1, the path
"C:\\new" into two lines and {cell_m: 0,5} into two keys. Here each means what was typed.
"""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from rodal.errors import InputError, Problem, problem
from rodal.file_names import readable
from rodal.glossary.terms import phrase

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
        raise InputError(problem("yaml_unreadable", path, reason=error.strerror)) from None
    if len(raw) > MAX_BYTES:
        raise InputError(problem("yaml_too_large", path, most=MAX_BYTES))
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    else:  # each byte that is not UTF-8 was typed in Windows-1252
        text = readable(raw.decode("utf-8-sig", "surrogateescape"))
    text = re.sub(r"\r\n?", "\n", text)
    # Tabs, and the no-break spaces of text pasted from a web page, where YAML wants spaces.
    return re.sub(r"(?m)(?:^|(?<=[:\-]))[ \t\xa0]+|[ \t\xa0]{1,99}(?=#|$)", _as_spaces, text)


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


def at_line(path: Path, line: int) -> str:
    return phrase("setting_line", file=path, line=line)


def _syntax_problem(path: Path, error: yaml.YAMLError) -> Problem:
    if isinstance(error, _TooDeepError):
        return problem("yaml_too_deep", path, most=MAX_DEPTH)
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return problem("yaml_not_text", path)
    mark = error.context_mark or error.problem_mark
    first, last = sorted([mark.line + 1, error.problem_mark.line + 1])
    place = at_line(path, first)
    if last > first:
        place = phrase("setting_lines", file=path, first=first, last=last)
    return problem("yaml_invalid", place, reasons=filter(None, [error.context, error.problem]))


class _Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Place, int] = {}
        self.problems: list[Problem] = []
        self.n_values = 0

    def convert(self, node: yaml.Node, place: Place, depth: int = 1) -> Any:
        self.n_values += 1
        if depth > MAX_DEPTH:
            raise InputError(problem("yaml_too_deep", self.path, most=MAX_DEPTH))
        if self.n_values > MAX_VALUES:
            raise InputError(problem("yaml_too_many_values", self.path, most=MAX_VALUES))
        self.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(v, (*place, i), depth + 1) for i, v in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        return (node.value or None) if node.style else _plain_value(node.value)

    def _mapping(self, node: yaml.MappingNode, place: Place, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        written: dict[str, Any] = {}
        for key, value in _rejoin_decimals(node.value):
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                self.problems.append(problem("yaml_key_not_a_name", at_line(self.path, line)))
            elif key.value == _MERGE:
                merged = self.convert(value, place, depth + 1)
                for section in merged if isinstance(merged, list) else [merged]:
                    if isinstance(section, dict):
                        inherited = section | inherited
                    else:
                        self.problems.append(problem("yaml_bad_merge", at_line(self.path, line)))
            elif key.value in written:
                first = self.lines[*place, key.value]
                self.problems.append(
                    problem(
                        "yaml_key_repeated", at_line(self.path, line), key=key.value, first=first
                    )
                )
            else:
                self.lines[*place, key.value] = line
                written[key.value] = self.convert(value, (*place, key.value), depth + 1)
        return inherited | written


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
