"""A REDCap export, raw or with labels. Its events are visits, and its forms' states no results."""

import re
from dataclasses import replace

from hypnomark.reading.sheets.grid import Grid, text_of
from hypnomark.reading.sheets.names import is_id_title

_EVENT, _INSTANCE = (
    ("redcap_event_name", "event name"),
    ("redcap_repeat_instance", "repeat instance"),
)
_OWN = re.compile(r"redcap_.*|.*_(complete|timestamp)|complete\?|repeat instrument|survey .*")
_SITE = ("redcap_data_access_group", "data access group")


def _top(grid: Grid) -> int | None:
    for index, row in enumerate(grid.rows[:10]):
        titles = [text_of(cell).casefold() for cell in row]
        if any(x in _EVENT or re.fullmatch(r"redcap_.*|.*_complete|complete\?", x) for x in titles):
            return index
    return None


def recognises(grid: Grid) -> bool:
    return _top(grid) is not None


def plain(grid: Grid) -> Grid:
    top = _top(grid) or 0
    rows = [list(row) for row in grid.rows[top:]]
    titles = [text_of(cell).casefold() for cell in rows[0]]
    when = [k for k, title in enumerate(titles) if title in (*_EVENT, *_INSTANCE)]
    own = [k for k, x in enumerate(titles) if k in when or (_OWN.fullmatch(x) and x not in _SITE)]
    results = [k for k, title in enumerate(titles) if k and k not in own and not is_id_title(title)]
    results = [k for k in results if titles[k] not in _SITE]
    visits = [
        " ".join(
            filter(None, (re.sub(r"_arm_\d+$| \(Arm \d+.*", "", text_of(row[k])) for k in when))
        )
        for row in rows
    ]
    filled: dict[str, set[int]] = {}
    for visit, row in zip(visits[1:], rows[1:], strict=True):
        filled.setdefault(visit, set()).update(k for k in results if row[k] != "")
    for index, row in enumerate(rows):
        for k in own:
            row[k] = ""
        if when:
            # What no other event asks, such as age at enrolment, holds for every visit.
            shared = any(
                x & filled.get(visits[index], set())
                for v, x in filled.items()
                if v != visits[index]
            )
            row[when[0]] = visits[index] * shared if index else "Visit"
    for k, title in enumerate(titles):
        rows[0][k] = "site" if title in _SITE and "site" not in titles else rows[0][k]
    for k in (k for k, title in enumerate(titles) if k and is_id_title(title)):  # Given only once.
        known = {row[0]: row[k] for row in rows[1:] if row[k] != ""}
        for row in rows[1:]:
            row[k] = known.get(row[0], "") if row[k] == "" else row[k]
    rows = [*grid.rows[:top], *rows]
    return replace(grid, rows=rows, notes=(*grid.notes, "Read as a REDCap export."))
