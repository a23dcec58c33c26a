"""Read a table of no known make: find its stages and its times, and let `times` prove them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path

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
    unit_of,
)
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.events.tables import (
    event_rows,
    events_in_list,
    lists_mostly_events,
    lists_only_events,
)
from hypnomark.reading.scoring.events.tracks import Row, track_of
from hypnomark.reading.scoring.table import MISSING, ScoringTable
from hypnomark.reading.scoring.timeline import EPOCH_LENGTHS, NoStages, Scoring, from_lines
from hypnomark.reading.scoring.times import Times, filled, timed_scoring
from hypnomark.reading.scoring.words import (
    among_words,
    ask_for_codes,
    bare_numbers,
    code_of,
    code_table,
    is_other_event,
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
"""A line about lights off. A scoring may begin then, or with the recording."""
_ENDS = "Its times are read as the ends of the stages, as only that fits the recording."


def holds_stages(table: ScoringTable) -> bool:
    """Return whether a table is a hypnogram, and not a results sheet."""
    index = stage_column(table)
    if index is None or is_summary(table, index):
        return False
    columns = columns_of(table, index)
    cells = table.column(index)
    words = sum(stage_of_word(cell) in STAGES for cell in cells)
    mostly_words = words > len(cells) / 2
    if (person := table.find(PERSON)) is not None:
        people = len(set(table.column(person)))
        if people > len(cells) / 20 + 1 or not (columns.timed or mostly_words):
            return False

    titled = index in titled_stages(table)
    by_epoch = columns.epoch is not None and "epo" in table.title(columns.epoch)
    if titled and (mostly_words or (words and by_epoch)):
        return True
    if not words and not titled and table.header and table.width != 1:
        return False
    if columns.timed:
        return True
    known = sum(bool(stage_of_word(cell) or code_of(cell)) for cell in cells)
    others = [cell for k in range(table.width) if k != index for cell in table.column(k) if cell]
    return known > len(cells) / 2 and all(
        clock.seconds_of(cell) is not None or stage_of_word(cell) for cell in others
    )


def read(document: Document, levels: Mapping[str, str]) -> Scoring:
    """Return the scoring in a file that no vendor's reader recognises.

    `levels` is the meaning of codes as a file beside this one gives it.
    """
    tables = sorted(filter(holds_stages, document.tables), key=lambda table: -len(table.rows))
    scorings: list[Scoring] = []
    most_rows = 0
    for table in tables or document.tables[:1]:
        if len(table.rows) <= most_rows / 2:  # A much shorter worksheet is about the scoring.
            continue
        try:
            scorings.append(_read(document, table, levels))
        except InputError as problem:
            if not (isinstance(problem, NoStages) or lists_mostly_events(table)):
                raise
        else:
            most_rows = max(most_rows, len(table.rows))
    if not scorings:
        raise NoStages(document.name)
    scorings = [scoring for scoring in scorings if not scoring.automatic] or scorings
    if len({scoring.stages for scoring in scorings}) > 1:
        raise InputError(
            f"{document.name}: its worksheets hold different scorings. Save the right one alone."
        )
    if scorings[0].tracks:
        return scorings[0]
    # A workbook may list the events in a worksheet of their own.
    lists = (events_in_list(table) for table in document.tables if lists_only_events(table))
    file = Path(document.name).name
    return scorings[0].with_tracks(*(replace(track, file=file) for track in lists))


def _read(document: Document, table: ScoringTable, levels: Mapping[str, str]) -> Scoring:
    name = document.name
    if not table.rows or (index := stage_column(table, name)) is None or is_summary(table, index):
        raise NoStages(name)
    if (person := table.find(PERSON)) is not None and len(set(table.column(person))) > 1:
        raise InputError(f"{name}: it holds several people. Save each night's scoring alone.")
    notes = []
    title = table.title(index)
    if len(titled_stages(table)) > 1:
        notes.append(f"Stages are taken from the column `{title}`.")
    meaning = legend(table.preamble) or levels or numbered(document.meaning)
    if not meaning and title == "stage_hum":
        meaning = code_table("aasm")
        notes.append("`stage_hum` marks the BOAS form, whose codes are the `aasm` table.")
    columns = columns_of(table, index)
    words = _words(name, table, index, {**document.meaning, **meaning}, columns)
    if table.width == 1 and title and not titled_stages(table):
        notes.append(f"`{title}` in its first line is taken for a title, and not for an epoch.")
    rows = event_rows(table, columns)
    for place, (cell, row) in enumerate(zip(table.column(index), rows, strict=False)):
        if not cell and row.label and row.seconds and columns.timed and is_other_event(row.label):
            words[place] = ""  # It is an event in a column of its own, and no unscored epoch.
    scoring = _timed(document, table, words, columns, rows)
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
    mostly_empty = 2 * table.column(index).count("") > len(words)
    if mostly_empty and 4 * scored * SCORING_SECONDS < last - first:
        raise InputError(
            f"{name}: column {index + 1} is taken for the stages, but is empty in most rows. Give "
            "each row its stage or ?, or title the right column `stage`."
        )
    return replace(scoring, automatic=by_a_model(title)).noting(*notes)


def read_column(document: Document, table: ScoringTable, index: int) -> Scoring:
    """Return the scoring of a column that has a stage in each row, and no times."""
    words = _words(document.name, table, index, document.meaning, Columns())
    return from_lines(document.name, words, document.step)


def _words(
    name: str, table: ScoringTable, index: int, meaning: Mapping[str, str], columns: Columns
) -> list[str]:
    """Return each row's stage, or the cell as it is written if it is some other event."""
    cells = bare_numbers(table.column(index))
    codes = {code for cell in cells if (code := code_of(cell))}
    figures = among_words(cells)
    if codes and not numbered(meaning):
        may_be_triggers = columns.timed and index not in titled_stages(table)
        are_other_events = figures and columns.timed and codes.isdisjoint("1234")
        if figures and codes <= set("1234") and not may_be_triggers:
            meaning = {**meaning, **figures}
        elif not are_other_events:
            raise ask_for_codes(name, codes)
    roman = {figure: stage for figure, stage in figures.items() if not code_of(figure)}
    meaning = roman | dict(meaning)
    may_hold_events = columns.timed or columns.epoch is not None
    words = []
    for line, cell in zip(table.line_numbers, cells, strict=True):
        stage = UNKNOWN if cell.casefold() in MISSING else meaning_of(cell, meaning)
        if stage is None and (not may_hold_events or (code_of(cell) and numbered(meaning))):
            raise InputError(
                f"{name}: line {line} has `{cell}`, which is no known sleep stage. Write W, N1, "
                f"N2, N3, REM or ?, or give its meaning, as in --stage-codes '{cell}=N3'."
            )
        words.append(stage if stage in (*STAGES, UNKNOWN) else cell)
    return words


def _time_values(
    name: str, table: ScoringTable, words: list[str], column: int | None, optional: bool = False
) -> list[float]:
    """Return a time column's values, in seconds if its title names another unit.

    Each row with a stage needs a value, unless the column is `optional`. A gap is then zero.
    """
    if column is None:
        return []
    cells = table.column(column)
    values = [clock.seconds_of(cell) for cell in cells]
    for line, cell, word, value in zip(table.line_numbers, cells, words, values, strict=True):
        if value is None and word in STAGES and not (optional and cell.casefold() in MISSING):
            raise InputError(f"{name}: line {line} has `{cell}` for a time. Write seconds.")
    unit = unit_of(table, column)
    complete = [value or 0 for value in values] if optional else filled(values)
    return [unit * value for value in complete]


def _stated_step(document: Document, table: ScoringTable) -> float | None:
    """Return the seconds of an epoch, as the user or else the file's preamble states them."""
    if document.step:
        return document.step
    if stated := _STEP.search(table.preamble):
        return float(next(filter(None, stated.groups()), 1))  # "Per second" has no number.
    return None


def _timed(
    document: Document, table: ScoringTable, words: list[str], columns: Columns, rows: list[Row]
) -> Scoring:
    """Return the scoring, placed in time by the table's columns and its preamble."""
    name = document.name
    step = _stated_step(document, table)
    seconds = _time_values(name, table, words, columns.onset)
    epochs = _time_values(name, table, words, columns.epoch)
    clock_times = _time_values(name, table, words, columns.clock)
    durations = _time_values(name, table, words, columns.duration, optional=True)
    ends = _time_values(name, table, words, columns.end, optional=columns.timed)
    clock_cells = [] if columns.clock is None else table.column(columns.clock)

    if ends and not durations:
        by_clock = clock.is_clock(table.column(columns.end or 0)[0])
        begins = clock_times if by_clock else seconds
        if begins:
            durations = [(end - begin) % clock.DAY for begin, end in zip(begins, ends, strict=True)]
        elif epochs and all(end <= later for end, later in zip(ends, epochs[1:], strict=False)):
            runs = zip(epochs, ends, strict=True)
            durations = [(last - first + 1) * (step or 30) for first, last in runs]
        elif not (epochs or columns.timed):
            seconds, durations = _from_ends(ends, by_clock)
            if by_clock:
                clock_cells = [f"{clock.at(onset):%H:%M:%S}" for onset in seconds]
                seconds = []
    elif durations and re.search(r"epochs\b|n_?epoch", table.title(columns.duration or 0)):
        durations = [count * (step or 30) for count in durations]
    if durations and not (seconds or epochs or clock_cells):
        seconds = _run_starts(name, durations)

    has_onsets = bool(seconds or clock_cells)
    if not has_onsets and _is_row_per_epoch(epochs, words):
        if len(set(durations)) == 1 and durations[0] in EPOCH_LENGTHS:
            step = durations[0]
        scoring = _from_lines(name, table, words, step).with_tracks(track_of(rows))
        return _from_header(scoring, table.preamble)

    time_of_day = columns.time_of_day
    if clock_times[:1] == [0] and _start_in(table.preamble):
        time_of_day = False  # Under a stated start time, 00:00:00 is that time and not midnight.
    times = Times(seconds, epochs, clock_cells, durations, step, time_of_day)
    scoring = timed_scoring(document, words, times, rows)
    if not (has_onsets or step or scoring.open_ended):
        scoring = replace(scoring, lines=scoring.stages)
    elif seconds and not durations and _may_be_ends(table.title(columns.onset or 0), seconds):
        begins, lengths = _from_ends(seconds, by_clock=False)
        as_ends = timed_scoring(document, words, Times(begins, durations=lengths), rows)
        scoring = replace(scoring, otherwise=as_ends.noting(_ENDS))
    return scoring if scoring.start else _from_header(scoring, table.preamble)


def _is_row_per_epoch(epochs: list[float], words: list[str]) -> bool:
    """Return whether the epochs' numbers, if there are any, say no more than the rows' order."""
    if not epochs:
        return True
    consecutive = epochs[0] <= 1 and all(b - a == 1 for a, b in pairwise(epochs))
    return consecutive and set(words) <= {*STAGES, UNKNOWN}


def _from_lines(name: str, table: ScoringTable, words: list[str], step: float | None) -> Scoring:
    """Return a stage for each row. An alternative reading counts empty lines as epochs."""
    scoring = from_lines(name, words, step)
    by_line = dict(zip(table.line_numbers, words, strict=True))
    spaced = [by_line.get(line, UNKNOWN) for line in range(min(by_line), max(by_line) + 1)]
    if table.width > 1 or not len(words) < len(spaced) < 1.5 * len(words):
        return scoring
    kept = from_lines(name, spaced, step).noting("Its empty lines are taken for unscored epochs.")
    return replace(scoring.noting("Its empty lines are not counted as epochs."), otherwise=kept)


def _may_be_ends(title: str, seconds: list[float]) -> bool:
    """Return whether these times could be when the stages end, and not when they begin.

    If they are evenly spaced, the first must then be one epoch from zero.
    """
    steps = {b - a for a, b in pairwise(seconds)}
    rising = bool(steps) and min(seconds[0], *steps) > 0 and not re.search("onset|start|beg", title)
    return rising and (len(steps) > 1 or steps == {seconds[0]})


def _from_ends(ends: list[float], by_clock: bool) -> tuple[list[float], list[float]]:
    """Return onsets and durations. The first stage lasts an epoch if all do, or from zero."""
    lengths = [(b - a) % clock.DAY for a, b in pairwise(ends)]
    each_epoch = by_clock or (len(set(lengths)) == 1 and len(ends) > 4)
    lengths.insert(0, min(lengths, default=30) if each_epoch else ends[0])
    return [end - length for end, length in zip(ends, lengths, strict=True)], lengths


def _run_starts(name: str, lengths: list[float]) -> list[float]:
    """Return the onsets of runs that follow each other, if their lengths are in seconds."""
    odd = min(sum(n % step > 0 for n in lengths) for step in EPOCH_LENGTHS)
    if max(lengths) < EPOCH_LENGTHS[1] or odd > 1 + len(lengths) / 2:
        raise InputError(
            f"{name}: its run lengths are not whole 30 s epochs, so they may count epochs "
            "instead of seconds. Write them in seconds, or title their column `epochs`."
        )
    return [0.0, *accumulate(lengths[:-1])]


def _start_in(preamble: str) -> str:
    """Return the line that gives a start time. The scoring's goes before the recording's."""
    lines = [line.strip() for line in _START.findall(preamble)]
    lines = [line for line in lines if clock.is_clock(line) and not _OFFSET.match(line)]
    bare_date = r"(?i)dat(e|um)\W*[\d./-]+ 00:00:00"
    lines = [line for line in lines if not re.search(bare_date, line)] or lines

    def rank(line: str) -> tuple[bool, bool]:
        return not re.search("(?i)scor|stag|analy|epo", line), bool(_LIGHTS.search(line))

    return min(lines, key=rank, default="")


def _from_header(scoring: Scoring, preamble: str) -> Scoring:
    """Return the scoring with the start time that the preamble gives, if it gives one."""
    line = _start_in(preamble)
    if not line or (_LIGHTS.search(line) and scoring.onset is not None):
        return scoring
    # Onsets above zero may count from the recording's start, with the header naming the first.
    leading = scoring.extent[0] and scoring.onset is not None
    rival = 0.0 if leading or _LIGHTS.search(line) else None
    time = re.sub(r"^[^\d]*", "", line)
    return replace(
        scoring,
        start=clock.at(clock.seconds_of(time) or 0),
        elapsed=rival,
        rounding=0.0 if clock.has_seconds(time) else 60.0,
        twelve_hours=clock.on_twelve_hours([time]),
        otherwise=_from_header(scoring.otherwise, preamble) if scoring.otherwise else None,
    )
