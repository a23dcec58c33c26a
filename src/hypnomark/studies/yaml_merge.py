"""Carry the changes between two versions of a YAML template into a user's copy of the older one.

It works on lines, so that whatever it does not change keeps its comments and layout.
"""

import io
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.nodes import MappingNode, SequenceNode

_COMMENT = re.compile(r"(?:^|\s)(#.*)")


@dataclass(frozen=True)
class _Entry:
    """A key with its value, or an item of a list."""

    key: str
    data: Any
    lead: list[str]
    """The comments and blank lines above it."""
    lines: list[str]
    listed: bool = False

    @property
    def column(self) -> int:
        return len(self.lines[0]) - len(self.lines[0].lstrip())

    def at(self, column: int) -> "_Entry":
        def moved(lines: list[str]) -> list[str]:
            return [x and " " * column + x.removeprefix(" " * self.column) for x in lines]

        return replace(self, lead=moved(self.lead), lines=moved(self.lines))


@dataclass
class Merge:
    """What the user changed stays. Where the template changed too, `conflicts` says so."""

    old: str
    new: str
    keep: tuple[str, ...] = ()
    """Keys that stay although the new template lacks them."""
    conflicts: list[str] = field(default_factory=list)

    def into(self, text: str) -> str:
        (old, _), (own, rest), (new, _) = (
            _entries(side.splitlines()) for side in (self.old, text, self.new)
        )
        return "\n".join([*self._merged(old, own, new, ""), *rest]) + "\n"

    def _merged(
        self, old: list[_Entry], own: list[_Entry], new: list[_Entry], at: str
    ) -> list[str]:
        before, after = ({entry.key: entry for entry in side} for side in (old, new))
        result: list[_Entry] = []
        for entry in own:
            was, now = before.get(entry.key), after.get(entry.key)
            if now:
                lead = [x for x in entry.lead if x in now.lead or not was or x not in was.lead]
                lead = [x for x in now.lead if was and x not in was.lead + lead] + lead
                if was and entry.lead == was.lead and entry.column == now.column:
                    lead = now.lead
                entry = replace(self._entry(was, entry, now, at + entry.key), lead=lead)
            elif was and was.data == entry.data and entry.key not in self.keep:
                entry = replace(
                    entry, lead=self._remarks(entry, entry.lead + entry.lines), lines=[]
                )
            result.append(entry)
        place = 0
        for entry in new:
            if entry.key in (keys := [x.key for x in result]):
                place = keys.index(entry.key) + 1
            elif entry.key not in before:
                result.insert(place, entry.at(own[0].column) if own else entry)
                place += 1
        return [line for entry in result for line in entry.lead + entry.lines]

    def _entry(self, was: _Entry | None, own: _Entry, now: _Entry, at: str) -> _Entry:
        if now.data == own.data or (was and was.data == now.data):
            return own
        kind, untouched_line = type(now.data), was and was.lines == own.lines[:1] == own.lines
        nested = not own.listed and kind in (dict, list) and now.data and type(own.data) is kind
        if nested and not untouched_line:
            block, template = _as_block(own), _as_block(now)
            old = _entries(_as_block(was).lines[1:])[0] if was and type(was.data) is kind else []
            inner, new = (_entries(side.lines[1:])[0] for side in (block, template))
            if not inner:
                new = [entry.at(own.column + 2) for entry in new]
            lines = [block.lines[0], *self._merged(old, inner, new, f"{at}.")]
            if lines == block.lines:
                return own
            remarks = self._remarks(own, own.lines) if block is not own else []
            return replace(own, lines=remarks + lines)
        if (was.data if was else None) == own.data:
            return replace(own, lines=self._remarks(own, own.lines) + now.at(own.column).lines)
        self.conflicts.append(f"`{at}`. This release has:\n" + "\n".join(now.at(4).lines))
        return own

    def _remarks(self, entry: _Entry, lines: list[str]) -> list[str]:
        """The user's own comments on lines that go."""
        found = (match[1] for line in lines if (match := _COMMENT.search(line)))
        return [" " * entry.column + text for text in found if text not in self.old + self.new]


def with_values(text: str, values: Mapping[tuple[str, ...], Any]) -> str:
    """Set the keys at these paths, if the text has them. A comment beside one stays."""
    entries, rest = _entries(text.splitlines())
    lines = []
    for entry in entries:
        own = entry.lines
        inner = {key[1:]: value for key, value in values.items() if key[0] == entry.key}
        if () in inner and inner[()] != entry.data:
            comment = _COMMENT.search(own[0])
            line = f"{' ' * entry.column}{entry.key}: {_in_one_line(inner[()])}"
            own = [f"{line}  {comment[1]}" if comment else line]
        elif inner and () not in inner:
            head, *body = _as_block(entry).lines
            own = [head, *with_values("\n".join(body), inner).splitlines()]
        lines += entry.lead + own
    return "\n".join([*lines, *rest]) + "\n"


def _in_one_line(value: Any) -> str:
    """Words need no quotes, unless they would then be read as something else."""
    quoted = json.dumps(value, ensure_ascii=False)
    bare = re.sub(r'"([A-Za-z]\w*)"', r"\1", quoted)
    return bare if load(bare) == load(quoted) else quoted


def _entries(lines: list[str]) -> tuple[list[_Entry], list[str]]:
    """Of a mapping or list in block style, and the comments below the last."""
    text = "\n".join(lines) + "\n"
    node, data = YAML(typ="safe", pure=True).compose(text), load(text)
    if isinstance(node, MappingNode):
        parts = [
            (str(k), x, pair[0]) for (k, x), pair in zip(data.items(), node.value, strict=True)
        ]
    elif isinstance(node, SequenceNode):
        parts = [(_name_of(x), x, item) for x, item in zip(data, node.value, strict=True)]
    else:
        return [], lines
    starts = [first.start_mark.line for *_, first in parts]
    entries, end = [], 0
    for (key, value, _), start, stop in zip(parts, starts, [*starts[1:], len(lines)], strict=True):
        while lines[stop - 1].strip()[:1] in ("", "#"):
            stop -= 1
        entries.append(_Entry(key, value, lines[end:start], lines[start:stop], type(data) is list))
        end = stop
    return entries, lines[end:]


def _name_of(item: Any) -> str:
    if not isinstance(item, dict) or not item:
        return str(item)
    action = str(item.get("uses", "")).partition("@")[0]  # A lab may have moved to another version.
    return str(item.get("name") or action or item.get("run") or next(iter(item)))


def _as_block(entry: _Entry) -> _Entry:
    """`key: [a, b]` with a line for each item."""
    if re.fullmatch(r"[^:]+:\s*(#.*)?", entry.lines[0]):
        return entry
    lines = _dump({entry.key: entry.data or None}).splitlines()
    return replace(entry, lines=lines).at(entry.column)


def load(text: str) -> Any:
    return YAML(typ="safe", pure=True).load(text)


def _dump(data: Any) -> str:
    writer, text = YAML(), io.StringIO()
    writer.width = 1000
    writer.indent(mapping=2, sequence=4, offset=2)
    writer.dump(data, text)
    return text.getvalue()
