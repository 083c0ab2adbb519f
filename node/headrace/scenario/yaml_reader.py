"""YAML 1.2 to entries, built from the parser's events so that limits hold while it reads.

An alias is never expanded, only counted, so an alias bomb is refused before it costs anything.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from headrace.core import limits
from headrace.core.errors import InputError, file_errors
from headrace.scenario.document import TOO_DEEP, TOO_MANY, Author, Entry, Origin, number_in
from headrace.scenario.text_files import UNREADABLE, decoded
from headrace.text import quoted, shortened

_LARGE = 10_000
_MERGE = object()
_WORDS = {
    "<<": _MERGE,
    **dict.fromkeys(["", "~", "null", "Null", "NULL"]),
    **dict.fromkeys(["true", "True", "TRUE"], True),
    **dict.fromkeys(["false", "False", "FALSE"], False),
}
_FENCE = re.compile(r"^```\w* *$", re.M)
_NO_BREAK = re.compile(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*')|(?<![^\s:,-])\u00a0+""")
"""Quoted text, or else no-break spaces where YAML needs plain ones."""
_INDENTED_BY_SPACES = re.compile(r"^\t* +[^\s#]", re.M)
"""Beside such a line there is no telling how wide a tab is."""
_STANDARD = "tag:yaml.org,2002:"
_TEXT_TAGS = ("!", f"{_STANDARD}str")
_TAGS = {
    None,
    *_TEXT_TAGS,
    *(_STANDARD + t for t in ("int", "float", "bool", "null", "seq", "map")),
}


def read_yaml(
    path: Path, most_bytes: int = limits.SCENARIO_BYTES, author: Author = "file"
) -> Entry:
    origin = Origin(str(path), path.absolute().parent, author=author)
    with file_errors(path, UNREADABLE), path.open("rb") as file:
        content = file.read(most_bytes + 1)
    if len(content) > most_bytes:
        raise origin.error(None, f"a scenario may have at most {most_bytes // 2**20} MiB")
    return parse_yaml(decoded(content, path), origin)


def _as_typed(text: str) -> str:
    """Undoes what pasting and editors do to the layout, and keeps each line's number."""
    text = _FENCE.sub("", text)
    if "\u00a0" in text:
        text = _NO_BREAK.sub(lambda found: found[1] or " " * len(found[0]), text)
    if "\t" in text and not _INDENTED_BY_SPACES.search(text):
        text = re.sub(r"^\t+", lambda tabs: "  " * len(tabs[0]), text, flags=re.M)
    return text


def parse_yaml(text: str, origin: Origin) -> Entry:
    text = _as_typed(text)
    if len(text) > _LARGE:
        with suppress(YAMLError):  # the C parser is quick, but lacks a few forms of YAML 1.2
            return _Composer(YAML(typ="safe").parse(text), origin).document()
    try:
        return _Composer(_events(text, origin), origin).document()
    except MarkedYAMLError as error:
        raise _syntax_error(error, text, origin) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise origin.error(line, "not valid YAML: it has a control character") from None


def _events(text: str, origin: Origin) -> Iterator[Any]:
    try:
        yield from YAML(typ="safe", pure=True).parse(text)
    except (AssertionError, ValueError, OverflowError):  # how ruamel.yaml refuses these two
        raise origin.error(None, "not valid YAML: a bad %YAML version or \\U escape") from None


def _syntax_error(error: MarkedYAMLError, text: str, origin: Origin) -> InputError:
    mark = error.problem_mark or error.context_mark
    cause = f"not valid YAML: {shortened(str(error.problem))}"
    if text[mark.index : mark.index + 1] == "\t":
        cause += ". Use spaces, not tabs"
    elif error.context_mark and error.context_mark.line != mark.line and not origin.overrides:
        cause += f" ({error.context} from line {error.context_mark.line + 1})"
    return origin.error(mark.line + 1, cause)


def _plain_scalar(text: str) -> object:
    if text in _WORDS:
        return _WORDS[text]
    return text if (number := number_in(text)) is None else number


class _Composer:
    def __init__(self, stream: Iterator[Any], origin: Origin) -> None:
        self.events = stream
        self.origin = origin
        self.values = 0
        self.deepest = 0
        self.anchors: dict[str, tuple[Entry, int, int]] = {}
        """Each finished anchor, with its size and its height."""

    def document(self) -> Entry:
        root = Entry(None, None, self.origin, 1)
        for event in self.events:
            if isinstance(event, events.NodeEvent):
                entry = self.entry(event, 0)
                if root.value is None:
                    root = entry
                elif entry.value is not None:
                    raise self.origin.error(entry.line, "a second YAML document; keep one a file")
        return root

    def entry(self, event: Any, depth: int) -> Entry:
        line = event.start_mark.line + 1
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.origin.error(line, f"no finished anchor {quoted(event.anchor)} above")
            entry, size, height = self.anchors[event.anchor]
            self.count(size, depth + height, line)
            return entry
        if event.tag not in _TAGS:
            raise self.origin.error(line, f"the tag {quoted(event.tag)} has no meaning here")
        before, deepest, self.deepest = self.values, self.deepest, depth
        self.count(1, depth, line)
        entry = Entry(*self.content(event, depth), self.origin, line)
        if event.anchor is not None:
            self.anchors[event.anchor] = entry, self.values - before, self.deepest - depth
        self.deepest = max(self.deepest, deepest)
        return entry

    def content(self, event: Any, depth: int) -> tuple[object, str | None]:
        if isinstance(event, events.ScalarEvent):
            is_text = event.style or event.tag in _TEXT_TAGS
            return event.value if is_text else _plain_scalar(event.value), event.value
        if isinstance(event, events.SequenceStartEvent):
            return list(self.children(depth)), None
        return self.mapping(self.children(depth)), None

    def children(self, depth: int) -> Iterator[Entry]:
        while not isinstance(event := next(self.events), events.CollectionEndEvent):
            yield self.entry(event, depth + 1)

    def mapping(self, children: Iterator[Entry]) -> dict[str, Entry]:
        pairs: dict[str, Entry] = {}
        merges = False
        for key, value in zip(children, children, strict=True):
            if key.text is None:
                raise self.origin.error(key.line, "a key must be a name, not a list or mapping")
            if key.text in pairs:
                first = pairs[key.text].line
                cause = f"the key {quoted(key.text)} is given twice, first on line {first}"
                raise self.origin.error(key.line, cause)
            pairs[key.text] = value._replace(line=key.line)
            merges |= key.value is _MERGE
        if merges:
            merged = pairs.pop("<<")
            for other in merged.value if isinstance(merged.value, list) else [merged]:
                if not isinstance(other.value, dict):
                    raise self.origin.error(merged.line, "<< can only merge mappings")
                pairs |= {key: value for key, value in other.value.items() if key not in pairs}
        return pairs

    def count(self, values: int, depth: int, line: int) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if depth > limits.YAML_DEPTH:
            raise self.origin.error(line, TOO_DEEP)
        if self.values > limits.YAML_VALUES:
            raise self.origin.error(line, TOO_MANY)
