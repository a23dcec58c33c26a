"""Which column of a scoring's table is what: by its title, and else by how its values run."""

import re
from dataclasses import dataclass
from itertools import pairwise

from hypnomark.core.stages import STAGES
from hypnomark.errors import InputError
from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.table import ScoringTable
from hypnomark.reading.scoring.words import code_of, stage_of_word

PERSON = re.compile(r"^(participant|subject|patient|proband|(record|study)[ _]?id|id$)")
_STAGE = re.compile(
    r"stag(e|ing)|stad(e|i)|hypno|^(sleep.?)?scor(e|ing|er.*)$|^(sleep|label|fas[ei])$"
)
_BY_A_MODEL = re.compile(r"(?<![a-z])(ai|auto\w*|pred\w*|model|algo\w*|yasa|u-?sleep)(?![a-z])")
_AGREED = re.compile(r"[ck]onsens|final")
_EVENT = re.compile(r"event|ereignis|.v.nement|annotation")
_TOTALS = re.compile(r"min|%|percent|total|count|code|value")
_ONSET = re.compile(
    r"onset|start|d.but|^begin|anfang|inicio|inizio|time(?!.?point)|clock|zeit|^heure$|^hora$|^ora$|"
    r"^tijd$|^sec|elapsed|latency|^(from|von)$"
)
_DURATION = re.compile(r"^dur|dauer|duur|length|^(n_?)?epochs$")
_END = re.compile(r"(?<![a-z])(end(?!sample)|fin(?![a-z])|fine$|stop)|^(to|bis|until)\b")
_EPOCH = re.compile(r"^(epoch|.poque|.poca|page)|[ _]epoch$")
_ROW = re.compile(r"^index|^(#|no\.?|nr\.?)?$")
_ELAPSED = re.compile(r"elaps|relativ|since|from.|offset|verstrichen|.coul")
_OF_DAY = re.compile(r"clock|of day|uhrzeit|^heure|date|absolut")
_UNITS = (
    (r"\bms\b|_ms|millis", 1e-3),
    (r"(?<![a-z])min(ute)?s?\b", 60),
    (r"[(\[_ ]h(ours?|rs?)?\b", 3600),
)


@dataclass
class Columns:
    """The indices of a table's time columns, with None for those that it lacks."""

    onset: int | None = None
    clock: int | None = None
    epoch: int | None = None
    duration: int | None = None
    end: int | None = None
    time_of_day: bool | None = None

    @property
    def timed(self) -> bool:
        """Whether a row that is no stage can be left out without moving the others."""
        return self.onset is not None or self.clock is not None


def titled_stages(table: ScoringTable) -> list[int]:
    """Return the columns whose titles say that they hold stages."""
    return [k for k, title in enumerate(table.header) if _STAGE.search(title)]


def unit_of(table: ScoringTable, index: int) -> float:
    """Return the seconds in the unit that a time column's title names. A clock has no unit."""
    if any(map(clock.is_clock, table.column(index))):
        return 1
    title = table.title(index)
    return next((seconds for pattern, seconds in _UNITS if re.search(pattern, title)), 1)


def by_a_model(title: str) -> bool:
    """Return whether a column's title says that a model gave its stages."""
    return bool(_BY_A_MODEL.search(title))


def lists_events(table: ScoringTable, stages: int) -> bool:
    """Return whether the rows are apnoeas or the like, each with the stage that it fell in."""
    return table.find(_EVENT) not in (None, stages)


def is_summary(table: ScoringTable, stages: int) -> bool:
    """Return whether the table has one row for each stage, with its minutes or its code."""
    named = [cell for cell in table.column(stages) if stage_of_word(cell) in STAGES]
    once = 3 < len(named) == len(set(named)) and table.find(_TOTALS) is not None
    return once and not columns_of(table, stages).timed


def codes_in(cells: list[str]) -> set[str]:
    """Return the whole numbers in these cells, or an empty set unless nearly all are such.

    A few other cells are allowed, so that one spoilt cell does not make a column of flags pass for
    the stages.
    """
    codes = [code for cell in cells if (code := code_of(cell))]
    return set(codes) if len(codes) >= 0.8 * len(cells) else set()


def stage_column(table: ScoringTable, name: str | None = None) -> int | None:
    """Return the column of stages: an expert's before a model's, and words before numbers.

    With the file's `name`, two columns of numbers that could each be the stages are refused.
    """
    titled = titled_stages(table)

    def stage_words(index: int) -> int:
        return sum(stage_of_word(cell) in STAGES for cell in table.column(index))

    def rank(index: int) -> tuple[int, ...]:
        # A posture `R` does not vary, and the rows of other events may repeat the stage.
        title = table.title(index)
        cells = table.column(index)
        stages = set(map(stage_of_word, cells)) & set(STAGES)
        words = stage_words(index)
        varied = len(stages) > 1 or (index in titled and len(codes_in(cells)) > 1)
        frequent = varied and words > len(table.rows) / 10
        return (
            not by_a_model(title),
            varied,
            frequent and bool(_AGREED.search(title)),
            frequent and bool(_EVENT.search(title)),
            words if varied else index in titled,
            words,
            -index,
        )

    if candidates := [k for k in range(table.width) if stage_words(k) or k in titled]:
        return max(candidates, key=rank)
    return _numbered_stage_column(table, name)


def _numbered_stage_column(table: ScoringTable, name: str | None) -> int | None:
    """Return the column, among the first four, whose few small numbers could be stages."""
    codes = [codes_in(table.column(index)) for index in range(min(table.width, 4))]
    with_few_codes = [index for index, distinct in enumerate(codes) if 0 < len(distinct) <= 12]
    candidates = []
    for index in with_few_codes:
        small = len(codes[index]) > 1 and all(-3 < int(code) < 10 for code in codes[index])
        if small and not _counts_up(_numbers(table, index) or []):
            candidates.append(index)
    if len(candidates) > 1 and name:
        raise InputError(
            f"{name}: columns {candidates[0] + 1} and {candidates[1] + 1} could each be the "
            "stages. Add a header that titles one of them `stage`."
        )
    if candidates:
        return max(candidates, key=lambda index: len(codes[index]))
    last = table.width - 1
    return last if last in with_few_codes and last < 3 else None


def columns_of(table: ScoringTable, stages: int) -> Columns:
    """Return the time columns, judged on the rows that hold a stage in the column `stages`."""
    cells = table.column(stages)
    rows = [
        row for row, cell in zip(table.rows, cells, strict=True) if stage_of_word(cell) in STAGES
    ]
    scored = ScoringTable(table.header, rows or table.rows, line_numbers=[], preamble="")
    untitled = len(table.header) < table.width
    others = [index for index in range(table.width) if index != stages]
    columns = Columns()
    counters: list[int] = []
    for index in others:
        title = table.title(index)
        if (untitled or _ROW.search(title)) and _counts_up(_numbers(table, index) or []):
            counters.append(index)
        elif untitled or not title:
            _assign_by_values(columns, scored, index, stages, counted=bool(counters))
        else:
            _assign_by_title(columns, scored, index)
    if untitled and columns.epoch is None and _is_epochs(scored, columns.onset, columns.clock):
        columns.epoch = columns.onset
        columns.onset = None
    # Rows are epochs unless they are runs, or other events are counted with them.
    labels = [stage_of_word(cell) or code_of(cell) for cell in cells]
    rows_are_epochs = all(labels) and any(a == b for a, b in pairwise(labels))
    has_times = columns.timed or columns.duration
    if counters and columns.epoch is None and (rows_are_epochs or not has_times):
        columns.epoch = counters[-1]
    if not untitled and columns == Columns():
        for index in others:
            _assign_by_values(columns, scored, index, stages, rising_only=True)
    return columns


def _assign_by_title(columns: Columns, table: ScoringTable, index: int) -> None:
    """Enter a column in `columns` under the role that its title names, if it holds times."""
    title = table.title(index)
    values = _numbers(table, index)
    if values is None and not _is_mostly_times(table, index):
        return
    if _DURATION.search(title) and not _counts_up(values or []):
        columns.duration = _first(columns.duration, index)
    elif _END.search(title) or (title.startswith("offset") and columns.timed):
        columns.end = _first(columns.end, index)
    elif clock.is_clock(table.column(index)[0]):
        _assign_clock(columns, table, index)
    elif _EPOCH.search(title) or _ROW.search(title):
        if _ONSET.search(title) and _in_seconds(values or []):
            columns.onset = _first(columns.onset, index)
        else:
            columns.epoch = _first(columns.epoch, index)
    elif _ONSET.search(title):
        columns.onset = _first(columns.onset, index)


def _assign_clock(columns: Columns, table: ScoringTable, index: int) -> None:
    """Make this the clock column, unless it is a date or an earlier column says more."""
    title = table.title(index)
    earlier_counts_from_zero = False
    if columns.time_of_day is False and (earlier := _numbers(table, columns.clock)):
        earlier_counts_from_zero = earlier[0] == 0
    preferred = columns.clock is None or earlier_counts_from_zero or _OF_DAY.search(title)
    if not preferred or _is_date(table, index):
        return
    columns.clock = index
    if _ELAPSED.search(title):
        columns.time_of_day = False
    elif _OF_DAY.search(title):
        columns.time_of_day = True
    else:
        columns.time_of_day = None


def _assign_by_values(
    columns: Columns,
    table: ScoringTable,
    index: int,
    stages: int,
    rising_only: bool = False,
    counted: bool = False,
) -> None:
    """Enter a column in `columns` under the role that its values suggest, if any.

    `counted` says that an earlier column numbers the rows. With `rising_only`, a column is taken
    for durations only if it fits the onsets.
    """
    values = _numbers(table, index)
    if not values or max(values) <= 1:  # A flag, or a probability.
        return
    pairs = set(zip(table.column(stages), values, strict=True))
    if max(values) < 10 and len(pairs) == len(set(values)) < len(values) / 2:  # The stage's code.
        return
    rising = all(b >= a for a, b in pairwise(values)) and len(set(values)) > len(values) / 3
    from_zero = values[0] == 0
    leads_the_stage = from_zero and index < stages < 3 and max(values) > 20
    if clock.is_clock(table.column(index)[0]):
        if columns.clock is None:
            columns.clock = None if _is_date(table, index) else index
        elif _are_durations(values, _numbers(table, columns.clock)):
            columns.duration = _first(columns.duration, index)
        elif not _is_date(table, index):
            columns.end = _first(columns.end, index)
    elif _counts_up(values) and columns.epoch is None:
        columns.epoch = index
    elif rising and columns.onset is not None and len(values) > 2:
        columns.end = _first(columns.end, index)
    elif (rising and (from_zero or len(values) > 4)) or leads_the_stage:
        # After the stage, and not from zero, a time is when it ends.
        if index > stages and not from_zero and not columns.timed and table.width == 2:
            columns.end = index
        else:
            columns.onset = index
    elif columns.timed:
        onsets = _numbers(table, columns.clock if columns.onset is None else columns.onset)
        if _are_durations(values, onsets):
            columns.duration = _first(columns.duration, index)
    elif not rising_only:
        unnumbered = columns.epoch is None and not counted
        if unnumbered or _in_seconds([0, *values]):
            columns.duration = _first(columns.duration, index)


def _is_epochs(table: ScoringTable, number_column: int | None, clock_column: int | None) -> bool:
    """Return whether a column's numbers rise by one for each epoch on the clock."""
    numbers = _numbers(table, number_column)
    times = _numbers(table, clock_column)
    if not numbers or not times or len(numbers) < 2:
        return False
    seconds = (times[1] - times[0]) % clock.DAY
    return seconds / (numbers[1] - numbers[0] or 1) in (20, 30)


def _first(earlier: int | None, later: int) -> int:
    return later if earlier is None else earlier


def _numbers(table: ScoringTable, index: int | None) -> list[float] | None:
    """Return a column as numbers or seconds, or None if some cell is neither."""
    values = [] if index is None else [clock.seconds_of(cell) for cell in table.column(index)]
    return None if None in values else [value or 0.0 for value in values]


def _is_mostly_times(table: ScoringTable, index: int) -> bool:
    return 2 * sum(clock.seconds_of(cell) is not None for cell in table.column(index)) > len(
        table.rows
    )


def _is_date(table: ScoringTable, index: int) -> bool:
    """Return whether a column holds dates. 05.03.24 looks like a time, but hardly changes."""
    cells = set(table.column(index))
    timed = any(":" in cell.removesuffix(" 00:00:00") for cell in cells)
    return len(cells) <= 2 < len(table.rows) and not timed


def _counts_up(values: list[float]) -> bool:
    return len(values) > 2 and all(b - a == 1 for a, b in pairwise(values))


def _in_seconds(values: list[float]) -> bool:
    """Return whether the values lie whole epochs of 30 s or 20 s apart."""
    return any(not any((value - values[0]) % step for value in values) for step in (30, 20))


def _are_durations(values: list[float], onsets: list[float] | None) -> bool:
    """Return whether most values reach the next onset, as a pulse or the like would not."""
    steps = [(b - a) % clock.DAY for a, b in pairwise(onsets or [])]
    fitting = sum(abs(value - step) <= 1 for value, step in zip(values, steps, strict=False))
    return 2 * fitting >= len(steps)
