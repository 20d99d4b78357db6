"""A YAML file as mappings, lists and text, with the line of each.

The tree is built from the parser's events. So no scalar is given a type, no tag runs code, and the limits hold before
any work is spent on what lies past them. No message here quotes a value, because it could be a secret.
"""

import os
import re
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from pumpwatch.config.base import Finding, Place, mistake, read_small_file, warning
from pumpwatch.config.text import decode
from pumpwatch.errors import InputError

MAX_BYTES = 8 * 1024 * 1024
MAX_DEPTH = 20
MAX_VALUES = 500_000  # with each alias counted as all that it stands for
MAX_VALUE_LENGTH = 10_000

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TOO_DEEP = f"nested more than {MAX_DEPTH} deep; check the brackets and indents"
_NULLS = frozenset({"~", "null", "Null", "NULL"})
_PLAIN_TAGS = (None, *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq")))
# YAML reads the braces of ${NAME} as structure inside {...} and [...], so private-use characters stand in for them.
VARIABLE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}")
_HIDDEN_VARIABLE = re.compile("(\\$?)\\$\ue000([A-Za-z0-9_]+)\ue001")
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
_NUMBER_SIGN = re.compile(r"(?<=\S) #[0-9]")


class Map(dict[str, Any]):
    """A mapping that knows the line of each key. A key with nothing after it holds an empty one."""

    __slots__ = ("lines",)

    def __init__(self) -> None:
        self.lines: dict[str, int] = {}


class List(list[Any]):
    """A list that knows the line of each item."""

    __slots__ = ("lines",)

    def __init__(self) -> None:
        self.lines: list[int] = []


@dataclass(frozen=True, slots=True)
class Document:
    """`problems` are those that leave the rest readable, each with its line: a duplicate key, say."""

    path: Path
    data: Map
    problems: list[tuple[int, Finding]]
    unset: list[Place]  # values that name a variable which is not in the environment
    from_environment: dict[Place, str]  # as they were written

    def without(self, keys: Collection[str]) -> "Document":
        """The document less some of its top-level keys, and less what is wrong beneath them."""
        data = Map()
        data.update((key, value) for key, value in self.data.items() if key not in keys)
        data.lines = self.data.lines
        problems = [(line, finding) for line, finding in self.problems if finding.place[0] not in keys]
        unset = [place for place in self.unset if place[0] not in keys]
        return replace(self, data=data, problems=problems, unset=unset)

    def line_of(self, place: Place) -> int:
        """The line of a place, or of as much of it as the file has."""
        node: Any = self.data
        line = min(node.lines.values(), default=1)
        for key in place:
            if not has_child(node, key):
                break
            line, node = node.lines[key], node[key]
        return line


def has_child(node: object, key: str | int) -> bool:
    if isinstance(node, list):
        return isinstance(key, int) and key < len(node)
    return isinstance(node, dict) and key in node


class _UnreadableError(Exception):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"{line}: {message}")


def read_document(path: Path) -> Document:
    """Raises InputError if the file is not YAML within the limits."""
    try:
        content = read_small_file(path, MAX_BYTES)
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        return _Builder(_text(content)).document(path)
    except _UnreadableError as error:
        raise InputError(f"{path}:{error}") from None


def _text(content: bytes) -> str:
    try:
        text = decode(content)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise _UnreadableError(line, "this is not UTF-8 text; save the file as UTF-8") from None
    if found := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise _UnreadableError(line, f"there is a control character, U+{ord(found[0]):04X}; retype the line")
    return VARIABLE.sub("$\ue000\\1\ue001", text)


def _as_written(text: str) -> str:
    return _HIDDEN_VARIABLE.sub(r"\1${\2}", text)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    def __init__(self, text: str) -> None:
        self._text = text
        self._events: Iterator[Any] = yaml.parse(text, _LOADER)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._problems: list[tuple[int, Finding]] = []
        self._unset: list[Place] = []
        self._from_environment: dict[Place, str] = {}
        self._number_signs = {
            (row, found.start())
            for row, line in enumerate(text.split("\n") if " #" in text else ())
            for found in _NUMBER_SIGN.finditer(line)
        }

    def document(self, path: Path) -> Document:
        data = Map()
        try:
            for event in self._events:
                if isinstance(event, yaml.DocumentStartEvent):
                    data = self._root(data)
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        return Document(path, data, self._problems, self._unset, self._from_environment)

    def _root(self, earlier: Map) -> Map:
        event = next(self._events)
        root = self._node(event, ())
        if not isinstance(root, Map):
            raise _UnreadableError(_line(event), "the file must consist of `key: value` lines; is it the right file?")
        if root and earlier:
            raise _UnreadableError(_line(event), "a second document starts here; remove the `---` above it")
        return root or earlier

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> _UnreadableError:
        lines = self._text.split("\n")
        row = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
        context, problem = error.context or "", error.problem or ""
        if "\t" in lines[row]:
            return _UnreadableError(row + 1, "YAML does not allow a tab here; indent with spaces")
        if any("\u00a0" in line for line in lines[max(row - 1, 0) : row + 1]):
            return _UnreadableError(row + 1, "there is a no-break space here or just above; retype it as a space")
        if "nesting" in problem:  # the parser's own limit, met as it looks ahead
            return _UnreadableError(row + 1, _TOO_DEEP)
        if "escape" in problem or "hex" in problem:
            return _UnreadableError(row + 1, "a backslash is special between double quotes; use single quotes")
        if error.context_mark and ("flow" in context or "quoted" in context):
            cure = "close it, put commas between its items, and put quotes round text that has , : { } [ ] or #"
            return _UnreadableError(error.context_mark.line + 1, f"a bracket or quote is not closed properly; {cure}")
        if error.context_mark and "simple key" in context:
            return _UnreadableError(error.context_mark.line + 1, "a key needs a colon and a space; write `key: value`")
        cure = (
            "line it up with its neighbours, write `key: value`, and quote text that has a colon or starts with a sign"
        )
        return _UnreadableError(row + 1, f"this line, or the one before, is not valid YAML; {cure}")

    def _count(self, values: int, event: Any) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            message = f"more than {MAX_VALUES:,} values, with aliases written out; split the site, or use fewer aliases"
            raise _UnreadableError(_line(event), message)

    def _node(self, event: Any, place: Place) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if len(place) > MAX_DEPTH:
            raise _UnreadableError(_line(event), _TOO_DEEP)
        if event.tag not in _PLAIN_TAGS:
            raise _UnreadableError(
                _line(event), "YAML tags are not supported; put quotes round text that starts with !"
            )
        before = self._values
        self._count(1, event)
        node: str | Map | List | None
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event, place)
        else:
            node = self._map(place) if isinstance(event, yaml.MappingStartEvent) else self._list(place)
        if event.anchor:
            self._anchors[event.anchor] = node, self._values - before
        return node

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            message = "this alias has no finished &anchor above it; define one, or quote text that starts with *"
            raise _UnreadableError(_line(event), message)
        node, values = self._anchors[event.anchor]
        self._count(values, event)
        return node

    def _scalar(self, event: Any, place: Place) -> str | Map | None:
        text = self._short_text(event)
        if not event.style and event.tag is None:
            if not text:
                return Map()
            if text in _NULLS:
                return None
            if self._number_signs and (event.end_mark.line, event.end_mark.column) in self._number_signs:
                message = "YAML takes the # and what follows for a comment; use quotes if it belongs to the value"
                self._problems.append((_line(event), warning(message, *place)))
        return self._expand(text, place, _line(event)) if "$" in text else text

    def _short_text(self, event: Any) -> str:
        if len(event.value) > MAX_VALUE_LENGTH:
            raise _UnreadableError(_line(event), f"text of over {MAX_VALUE_LENGTH:,} characters; is a quote left open?")
        return sys.intern(event.value)

    def _expand(self, text: str, place: Place, line: int) -> str:
        if "${" in text:
            message = "has a ${ that is not a variable; write ${NAME} with letters, digits and _ only"
            self._problems.append((line, mistake(message, *place)))

        def value_of(match: re.Match[str]) -> str:
            escaped, name = match.groups()
            if escaped:
                return f"${{{name}}}"
            self._from_environment[place] = _as_written(text)
            if name not in os.environ:
                self._unset.append(place)
                message = f"the environment variable {name} is not set; set it, or write the value here"
                self._problems.append((line, mistake(message, *place)))
            return os.environ.get(name, "")

        return _HIDDEN_VARIABLE.sub(value_of, text)

    def _list(self, place: Place) -> List:
        items = List()
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.lines.append(_line(event))
            items.append(self._node(event, (*place, len(items))))
        return items

    def _map(self, place: Place) -> Map:
        mapping = Map()
        merged: list[Map] = []
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key, line = self._key(event), _line(event)
            value = self._node(next(self._events), (*place, key))
            if key == "<<" and not event.style:
                merged += self._merge_sources(value, line)
            elif key in mapping.lines:
                message = f"duplicate key, first given on line {mapping.lines[key]}; remove or rename one of them"
                self._problems.append((line, mistake(message, *place, key)))
            else:
                mapping.lines[key] = line
                if value is not None:
                    mapping[key] = value
        for source in merged:
            for key in source:
                if key not in mapping.lines:
                    mapping[key], mapping.lines[key] = source[key], source.lines[key]
        return mapping

    def _key(self, event: Any) -> str:
        if not isinstance(event, yaml.ScalarEvent):
            raise _UnreadableError(_line(event), "a key must be plain text; put quotes round it")
        key = self._short_text(event)
        return _as_written(key) if "$" in key else key

    @staticmethod
    def _merge_sources(value: Any, line: int) -> list[Map]:
        sources = value if isinstance(value, list) else [value]
        if not all(isinstance(source, Map) for source in sources):
            raise _UnreadableError(line, "<< takes an alias of a mapping, or a list of them; write `<<: *name`")
        return sources
