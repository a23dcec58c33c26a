"""A REDCap export, raw or with labels. Its events are visits, and its forms' states no results."""

import re
from dataclasses import replace

from hypnomark.reading.sheets import names
from hypnomark.reading.sheets.cells import is_date, looks_numeric
from hypnomark.reading.sheets.grid import Cell, Grid, text_of

_EVENT, _INSTANCE = (
    ("redcap_event_name", "event name"),
    ("redcap_repeat_instance", "repeat instance"),
)
_OWN = re.compile(r"redcap_.*|.*_(complete|timestamp)|complete\?|repeat instrument|survey .*")
_SITE = ("redcap_data_access_group", "data access group")
_ENROLMENT = re.compile("enrol|screening|consent|demograph|registration", re.IGNORECASE)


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
    head, *rows = (list(row) for row in grid.rows[top:])
    titles = [text_of(cell).casefold() for cell in head]
    when = [k for k, title in enumerate(titles) if title in (*_EVENT, *_INSTANCE)]
    own = [k for k, x in enumerate(titles) if k in when or (_OWN.fullmatch(x) and x not in _SITE)]
    ids = [k for k, title in enumerate(titles) if k and names.is_id_title(title)]
    asked = [k for k, x in enumerate(titles) if k and k not in (*own, *ids) and x not in _SITE]
    visits = _visits(titles, rows, when, asked)
    events = _events(titles, rows, visits, asked)
    # A date or a comment says nothing of what an event is, and nor do initials in every event.
    asked = [k for k in asked if not _is_aside(text_of(head[k]), [row[k] for row in rows])]
    once = [k for k in asked if len(events[k]) == 1]
    shared = [k for k in asked if len(events[k]) > 1]
    visited = {visit for k in shared for visit in events[k]}
    measured = {
        visit
        for k in shared
        if events[k] != set(visits) - {""} or any(looks_numeric(row[k]) for row in rows)
        for visit in events[k]
        if not _ENROLMENT.search(visit)
    }
    general = [k for k in once if not events[k] & measured or _is_personal(text_of(head[k]))]
    for k in (*ids, *(k for k in general if events[k] & visited)):
        known = {row[0]: row[k] for row in rows if row[k] != ""}
        for row in rows:
            row[k] = known.get(row[0], "") if row[k] == "" else row[k]
    for row, visit in zip(
        [head, *rows], ["Visit", *(x * (x in visited) for x in visits)], strict=True
    ):
        for k in own:
            row[k] = visit if k in when[:1] else ""
    for k, title in enumerate(titles):
        head[k] = "site" if title in _SITE and "site" not in titles else head[k]
    notes = ["Read as a REDCap export."]
    if general and len(set(visits)) > 1:
        listed = ", ".join(text_of(head[k]) for k in general)
        notes.append(
            f"Asked in one event alone, and taken to hold for every visit: {listed[:300]}."
        )
    return replace(grid, rows=[*grid.rows[:top], head, *rows], notes=(*grid.notes, *notes))


def _is_aside(title: str, cells: list[Cell]) -> bool:
    dated = names.is_date_title(title) or 2 * sum(map(is_date, cells)) > len(cells) - cells.count(
        ""
    )
    return dated or (names.identifies(title) and not _is_personal(title))


def _is_personal(title: str) -> bool:
    return names.role_of(*names.split_header(title)) in ("age", "sex", "site")


def _visits(
    titles: list[str], rows: list[list[Cell]], when: list[int], asked: list[int]
) -> list[str]:
    """Each row's event, and its instance if the same thing is anywhere answered twice."""
    events = [k for k in when if titles[k] in _EVENT]
    tests = [k for k in asked if names.MARKER.fullmatch(titles[k])]
    answers = [
        (k, *(row[j] for j in (0, *events, *tests))) for row in rows for k in asked if row[k] != ""
    ]
    used = events if len(set(answers)) == len(answers) else when
    parts = ((re.sub(r"_arm_\d+$| \(Arm \d+.*", "", text_of(row[k])) for k in used) for row in rows)
    return [" ".join(filter(None, own)) for own in parts]


def _events(
    titles: list[str], rows: list[list[Cell]], visits: list[str], asked: list[int]
) -> dict[int, set[str]]:
    """Column -> the visits that ask it. Elsewhere, its unticked boxes are emptied."""
    events = {}
    for k in asked:
        field, *box = re.split(r"___|\(choice=", titles[k])
        boxes = (
            [j for j in asked if titles[j].startswith((f"{field}___", f"{field}(choice="))]
            if box
            else [k]
        )
        blank = ("", "0", "Unchecked") if box else ("",)
        pairs = list(zip(visits, rows, strict=True))
        events[k] = {v for v, row in pairs if any(text_of(row[j]) not in blank for j in boxes)}
        for visit, row in pairs:
            row[k] = row[k] if visit in events[k] or not events[k] else ""
    return events
