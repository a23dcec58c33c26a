"""Read a table of no known make: find its stages and its times, and let `times` prove them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, pairwise

from hypnomark.core.stages import SCORING_SECONDS, STAGES, UNKNOWN
from hypnomark.errors import InputError
from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.columns import (
    PERSON,
    Columns,
    by_a_model,
    columns_of,
    is_summary,
    lists_events,
    stage_column,
    titled_stages,
)
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.table import MISSING, ScoringTable
from hypnomark.reading.scoring.timeline import EPOCH_LENGTHS, NoStages, Scoring, from_lines
from hypnomark.reading.scoring.times import Times, filled, timed_scoring
from hypnomark.reading.scoring.words import (
    among_words,
    ask_for_codes,
    bare_numbers,
    code_of,
    code_table,
    legend,
    meaning_of,
    numbered,
    stage_of_word,
)

_STEP = re.compile(
    r"(?:per|every) (?=s\b|sec)|"
    r"(?:per|every|rate|length|[eé]po\w+|duration|dauer)\W*"
    r"(?:\(s\w*\)\W*(\d\d?)\b|(\d\d?)(?:\.0+)? *(?:s\b|se[ck]))"
    r"|\b(\d\d?)[ -]?s(?:ec\w*)?[ -]epochs|epoch[ _]?length\W*(\d+)\b(?!:)",
    re.IGNORECASE,
)
_START = re.compile(
    r"(?im)^.*(?:start|begin|d.but|anfang|inicio|inizio|first epoch|lights?.?o(?:ff|ut))"
    r".*\d[:.]\d\d.*$"
)
_OFFSET = re.compile(r"(?im)^\W*((?:(?:start|time|scoring)[ _]?)?offset[^\d\n]*[0:.,]*[1-9].*)")
_LIGHTS = re.compile(r"(?i)^\W*lights?.?o")
"""A scoring may begin when they go out, or with the recording."""
_ENDS = "Its times are read as the ends of the stages, as only that fits the recording."
_UNITS = (
    (r"\bms\b|_ms|millis", 1e-3),
    (r"(?<![a-z])min(ute)?s?\b", 60),
    (r"[(\[_ ]h(ours?|rs?)?\b", 3600),
)


def holds_stages(table: ScoringTable) -> bool:
    """Whether this is a hypnogram, and not a results sheet."""
    if (index := stage_column(table)) is None or is_summary(table, index):
        return False
    columns = columns_of(table, index)
    cells, timed = table.column(index), columns.timed
    words = sum(stage_of_word(cell) in STAGES for cell in cells)
    if (person := table.find(PERSON)) is not None:
        people = len(set(table.column(person)))
        if people > len(cells) / 20 + 1 or not (timed or words > len(cells) / 2):
            return False
    known = sum(bool(stage_of_word(cell) or code_of(cell)) for cell in cells)
    others = [cell for k in range(table.width) if k != index for cell in table.column(k)]
    plain = all(clock.seconds_of(x) is not None or stage_of_word(x) for x in others if x)
    named = not table.header or table.width == 1 or index in titled_stages(table)
    by_epoch = words and columns.epoch is not None and "epo" in table.title(columns.epoch)
    if index in titled_stages(table) and (words > len(cells) / 2 or by_epoch):
        return True
    return (timed and bool(words or named)) or (
        known > len(cells) / 2 and plain and (named or bool(words))
    )


def read(document: Document, levels: Mapping[str, str]) -> Scoring:
    """`levels` is the meaning of codes as a file beside this one gives it."""
    tables = sorted(filter(holds_stages, document.tables), key=lambda table: -len(table.rows))
    found, most = list[Scoring](), 0
    for table in tables or document.tables[:1]:
        with suppress(NoStages):
            if len(table.rows) > most / 2:  # A much shorter worksheet is about the scoring.
                found.append(_read(document, table, levels))
                most = max(most, len(table.rows))
    if not found:
        raise NoStages(document.name)
    found = [scoring for scoring in found if not scoring.automatic] or found
    if len({scoring.stages for scoring in found}) > 1:
        raise InputError(
            f"{document.name}: its worksheets hold different scorings. Save the right one alone."
        )
    return found[0]


def _read(document: Document, table: ScoringTable, levels: Mapping[str, str]) -> Scoring:
    name = document.name
    if not table.rows or (index := stage_column(table, name)) is None or is_summary(table, index):
        raise NoStages(name)
    if (person := table.find(PERSON)) is not None and len(set(table.column(person))) > 1:
        raise InputError(f"{name}: it holds several people. Save each night's scoring alone.")
    notes, title = [], table.title(index)
    if titled_stages(table)[1:]:
        notes.append(f"Stages are taken from the column `{title}`.")
    meaning = legend(table.preamble) or levels or numbered(document.meaning)
    if not meaning and title == "stage_hum":
        meaning = code_table("aasm")
        notes.append("`stage_hum` marks the BOAS form, whose codes are the `aasm` table.")
    columns = columns_of(table, index)
    words = _words(name, table, index, {**document.meaning, **meaning}, columns)
    if table.width == 1 and title and not titled_stages(table):
        notes.append(f"`{title}` in its first line is taken for a title, and not for an epoch.")
    scoring = _timed(document, table, words, columns)
    if lists_events(table, index) and not scoring.in_epochs:
        raise NoStages(name)
    first, last = scoring.extent
    offset = _OFFSET.search(table.preamble)
    if offset and not (scoring.start or scoring.onset or first or document.trust):
        raise InputError(
            f"{name}: its header says `{offset[1].strip()}`, but its stages begin at zero. Give "
            "each its seconds since the recording began, or --stage-times elapsed if they do begin "
            "with it."
        )
    scored = len(scoring.stages) - scoring.stages.count(UNKNOWN)
    if 4 * scored * SCORING_SECONDS < last - first and 2 * table.column(index).count("") > len(
        words
    ):
        raise InputError(
            f"{name}: column {index + 1} is taken for the stages, but is empty in most rows. Give "
            "each row its stage or ?, or title the right column `stage`."
        )
    return replace(scoring, automatic=by_a_model(title)).noting(*notes)


def read_column(document: Document, table: ScoringTable, index: int) -> Scoring:
    """A stage in each row, and no times."""
    words = _words(document.name, table, index, document.meaning, Columns())
    return from_lines(document.name, words, document.step)


def _words(
    name: str, table: ScoringTable, index: int, meaning: Mapping[str, str], columns: Columns
) -> list[str]:
    """Stages, and any other event as it is written."""
    cells, words = bare_numbers(table.column(index)), []
    codes, timed = {code for cell in cells if (code := code_of(cell))}, columns.timed
    figures = among_words(cells)
    if codes and not numbered(meaning):
        if figures and codes <= set("1234") and not (timed and index not in titled_stages(table)):
            meaning = {**meaning, **figures}
        elif not (figures and timed and not codes & set("1234")):
            raise ask_for_codes(name, codes)
    meaning = {x: stage for x, stage in figures.items() if not code_of(x)} | dict(meaning)
    for line, cell in zip(table.line_numbers, cells, strict=True):
        stage = UNKNOWN if cell.casefold() in MISSING else meaning_of(cell, meaning)
        if stage is None and (
            not (timed or columns.epoch is not None) or (code_of(cell) and numbered(meaning))
        ):
            raise InputError(
                f"{name}: line {line} has `{cell}`, which is no known sleep stage. Write W, N1, "
                f"N2, N3, REM or ?, or give its meaning, as in --stage-codes '{cell}=N3'."
            )
        words.append(stage if stage in (*STAGES, UNKNOWN) else cell)
    return words


def _timed(document: Document, table: ScoringTable, words: list[str], columns: Columns) -> Scoring:
    name = document.name

    def values(column: int | None, optional: bool = False) -> list[float]:
        if column is None:
            return []
        found = [clock.seconds_of(cell) for cell in table.column(column)]
        for line, cell, word, x in zip(
            table.line_numbers, table.column(column), words, found, strict=True
        ):
            if x is None and word in STAGES and not (optional and cell.casefold() in MISSING):
                raise InputError(f"{name}: line {line} has `{cell}` for a time. Write seconds.")
        title, plain = table.title(column), not any(map(clock.is_clock, table.column(column)))
        unit = next((x for words, x in _UNITS if plain and re.search(words, title)), 1)
        return [unit * x for x in ([x or 0 for x in found] if optional else filled(found))]

    stated = _STEP.search(table.preamble)
    step = document.step or (float(next(filter(None, stated.groups()), 1)) if stated else None)
    seconds, epochs, told = (values(k) for k in (columns.onset, columns.epoch, columns.clock))
    durations, ends = values(columns.duration, True), values(columns.end, columns.timed)
    cells = [] if columns.clock is None else table.column(columns.clock)
    if ends and not durations:
        by_clock = clock.is_clock(table.column(columns.end or 0)[0])
        if begins := told if by_clock else seconds:
            durations = [(b - a) % clock.DAY for a, b in zip(begins, ends, strict=True)]
        elif epochs and all(b <= a for b, a in zip(ends, epochs[1:], strict=False)):
            durations = [(b - a + 1) * (step or 30) for a, b in zip(epochs, ends, strict=True)]
        elif not (epochs or columns.timed):
            seconds, durations = _from_ends(ends, by_clock)
            if by_clock:
                seconds, cells = [], [f"{clock.at(x):%H:%M:%S}" for x in seconds]
    elif durations and re.search(r"epochs\b|n_?epoch", table.title(columns.duration or 0)):
        durations = [count * (step or 30) for count in durations]
    if durations and not (seconds or epochs or cells):
        seconds = _run_starts(name, durations)
    every_epoch = epochs and epochs[0] <= 1 and all(b - a == 1 for a, b in pairwise(epochs))
    if not (seconds or cells) and (
        not epochs or (every_epoch and set(words) <= {*STAGES, UNKNOWN})
    ):
        if durations and len(set(durations)) == 1 and durations[0] in EPOCH_LENGTHS:
            step = durations[0]
        return _from_header(_from_lines(name, table, words, step), table.preamble)
    # Under a start time of its own, 00:00:00 is that time and not midnight.
    from_start = told[:1] == [0] and _start_in(table.preamble)
    of_day = False if from_start else columns.time_of_day
    scoring = timed_scoring(document, words, Times(seconds, epochs, cells, durations, step, of_day))
    if not (seconds or cells or step or scoring.open_ended):
        scoring = replace(scoring, lines=scoring.stages)
    elif seconds and not durations and _may_be_ends(table.title(columns.onset or 0), seconds):
        begins, lengths = _from_ends(seconds, False)
        ended = timed_scoring(document, words, Times(begins, durations=lengths))
        scoring = replace(scoring, otherwise=ended.noting(_ENDS))
    return scoring if scoring.start else _from_header(scoring, table.preamble)


def _from_lines(name: str, table: ScoringTable, words: list[str], step: float | None) -> Scoring:
    """An empty line in a column of stages may be an epoch without one."""
    scoring, at = from_lines(name, words, step), dict(zip(table.line_numbers, words, strict=True))
    spaced = [at.get(line, UNKNOWN) for line in range(min(at), max(at) + 1)]
    if table.width > 1 or not len(words) < len(spaced) < 1.5 * len(words):
        return scoring
    kept = from_lines(name, spaced, step).noting("Its empty lines are taken for unscored epochs.")
    return replace(scoring.noting("Its empty lines are not counted as epochs."), otherwise=kept)


def _may_be_ends(title: str, seconds: list[float]) -> bool:
    """Ends of single epochs begin with the first."""
    steps = {b - a for a, b in pairwise(seconds)}
    rising = bool(steps) and min(seconds[0], *steps) > 0 and not re.search("onset|start|beg", title)
    return rising and (len(steps) > 1 or steps == {seconds[0]})


def _from_ends(ends: list[float], by_clock: bool) -> tuple[list[float], list[float]]:
    """Onsets and durations. The first lasts an epoch if all do, and else from time zero."""
    lengths = [(b - a) % clock.DAY for a, b in pairwise(ends)]
    each_epoch = by_clock or (len(set(lengths)) == 1 and len(ends) > 4)
    lengths.insert(0, min(lengths, default=30) if each_epoch else ends[0])
    return [end - length for end, length in zip(ends, lengths, strict=True)], lengths


def _run_starts(name: str, lengths: list[float]) -> list[float]:
    odd = min(sum(n % step > 0 for n in lengths) for step in EPOCH_LENGTHS)
    if max(lengths) < EPOCH_LENGTHS[1] or odd > 1 + len(lengths) / 2:
        raise InputError(
            f"{name}: its run lengths are not whole 30 s epochs, so they may count epochs "
            "instead of seconds. Write them in seconds, or title their column `epochs`."
        )
    return [0.0, *accumulate(lengths[:-1])]


def _start_in(preamble: str) -> str:
    """The line that says it. The scoring's own start goes before the recording's."""
    lines = [line.strip() for line in _START.findall(preamble) if clock.is_clock(line.strip())]
    lines = [x for x in lines if not _OFFSET.match(x)]
    lines = [x for x in lines if not re.search(r"(?i)dat(e|um)\W*[\d./-]+ 00:00:00", x)] or lines
    lines.sort(key=lambda x: (not re.search("(?i)scor|stag|analy|epo", x), bool(_LIGHTS.search(x))))
    return next(iter(lines), "")


def _from_header(scoring: Scoring, preamble: str) -> Scoring:
    line = _start_in(preamble)
    if not line or (_LIGHTS.search(line) and scoring.onset is not None):
        return scoring
    # Onsets above zero may count from the recording's start, with the header naming the first.
    leading = scoring.extent[0] and scoring.onset is not None
    rival = 0.0 if leading or _LIGHTS.search(line) else None
    time = re.sub(r"^[^\d]*", "", line)
    start, rounding = clock.at(clock.seconds_of(time) or 0), 60.0 * (not clock.has_seconds(time))
    return replace(
        scoring,
        start=start,
        elapsed=rival,
        rounding=rounding,
        twelve_hours=clock.on_twelve_hours([time]),
        otherwise=scoring.otherwise and _from_header(scoring.otherwise, preamble),
    )
