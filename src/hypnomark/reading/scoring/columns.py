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


@dataclass
class Columns:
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
    return [k for k, title in enumerate(table.header) if _STAGE.search(title)]


def by_a_model(title: str) -> bool:
    return bool(_BY_A_MODEL.search(title))


def lists_events(table: ScoringTable, stages: int) -> bool:
    """Whether its rows are apnoeas or the like, each with the stage that it fell in."""
    return table.find(_EVENT) not in (None, stages)


def is_summary(table: ScoringTable, stages: int) -> bool:
    """A row for each stage, with its minutes or its code."""
    named = [cell for cell in table.column(stages) if stage_of_word(cell) in STAGES]
    once = 3 < len(named) == len(set(named)) and table.find(_TOTALS) is not None
    return once and not columns_of(table, stages).timed


def codes_in(cells: list[str]) -> set[str]:
    """None unless nearly all are codes: one spoilt cell must not hand the role to a flag."""
    codes = [code for cell in cells if (code := code_of(cell))]
    return set(codes) if len(codes) >= 0.8 * len(cells) else set()


def stage_column(table: ScoringTable, name: str | None = None) -> int | None:
    """An expert's column before a model's, and words before numbers. With `name`, doubt refuses."""

    def words(index: int) -> int:
        return sum(stage_of_word(cell) in STAGES for cell in table.column(index))

    def rank(k: int) -> tuple[int, ...]:
        """A posture `R` does not vary, and the rows of other events may repeat the stage."""
        title, own = table.title(k), {stage_of_word(x) for x in table.column(k)} & set(STAGES)
        varied = len(own) > 1 or (k in titled and len(codes_in(table.column(k))) > 1)
        often = varied and words(k) > len(table.rows) / 10
        first = (bool(often and x.search(title)) for x in (_AGREED, _EVENT))
        return (
            not by_a_model(title),
            varied,
            *first,
            words(k) if varied else k in titled,
            words(k),
            -k,
        )

    titled = titled_stages(table)
    if found := [k for k in range(table.width) if words(k) or k in titled]:
        return max(found, key=rank)
    codes = [codes_in(table.column(k)) for k in range(min(table.width, 4))]
    few = [k for k, own in enumerate(codes) if 0 < len(own) <= 12]
    small = [k for k in few if len(codes[k]) > 1 and all(-3 < int(x) < 10 for x in codes[k])]
    small = [k for k in small if not _counts(_numbers(table, k) or [])]
    if small[1:] and name:
        raise InputError(
            f"{name}: columns {small[0] + 1} and {small[1] + 1} could each be the stages. Add a "
            "header that titles one of them `stage`."
        )
    last = table.width - 1
    fallback = last if last in few and last < 3 else None
    return max(small, key=lambda k: len(codes[k]), default=fallback)


def columns_of(table: ScoringTable, stages: int) -> Columns:
    """Judged on the rows that hold a stage."""
    cells = table.column(stages)
    rows = [
        row for row, cell in zip(table.rows, cells, strict=True) if stage_of_word(cell) in STAGES
    ]
    own, found = ScoringTable(table.header, rows or table.rows, [], ""), Columns()
    untitled = len(table.header) < table.width
    counters = list[int]()
    for k in (k for k in range(table.width) if k != stages):
        title, values = table.title(k), _numbers(own, k)
        if (untitled or _ROW.search(title)) and _counts(_numbers(table, k) or []):
            counters.append(k)
        elif untitled or not title:
            _by_values(found, own, k, stages, counted=bool(counters))
        elif values is None and not _is_mostly_times(own, k):
            continue
        elif _DURATION.search(title) and not _counts(values or []):
            found.duration = _first(found.duration, k)
        elif _END.search(title) or (title.startswith("offset") and found.timed):
            found.end = _first(found.end, k)
        elif clock.is_clock(own.column(k)[0]):
            from_zero = found.time_of_day is False and (_numbers(own, found.clock) or [1])[0] == 0
            if not _is_date(own, k) and (found.clock is None or from_zero or _OF_DAY.search(title)):
                found.clock = k
                stated = _ELAPSED.search(title) or _OF_DAY.search(title)
                found.time_of_day = not _ELAPSED.search(title) if stated else None
        elif (_EPOCH.search(title) or _ROW.search(title)) and not (
            _ONSET.search(title) and _in_seconds(values or [])
        ):
            found.epoch = _first(found.epoch, k)
        elif _ONSET.search(title):
            found.onset = _first(found.onset, k)
    if untitled and found.epoch is None and _is_epochs(own, found.onset, found.clock):
        found.epoch, found.onset = found.onset, None
    # Rows are epochs unless they are runs, or other events are counted with them.
    staged = [stage_of_word(cell) or code_of(cell) for cell in cells]
    epochs = all(staged) and any(a == b for a, b in pairwise(staged))
    if counters and found.epoch is None and (epochs or not (found.timed or found.duration)):
        found.epoch = counters[-1]
    if not untitled and found == Columns():
        for k in (k for k in range(table.width) if k != stages):
            _by_values(found, own, k, stages, rising_only=True)
    return found


def _by_values(
    found: Columns,
    table: ScoringTable,
    k: int,
    stages: int,
    rising_only: bool = False,
    counted: bool = False,
) -> None:
    if not (values := _numbers(table, k)) or max(values) <= 1:  # A flag, or a probability.
        return
    pairs = set(zip(table.column(stages), values, strict=True))
    if max(values) < 10 and len(pairs) == len(set(values)) < len(values) / 2:  # The stage's code.
        return
    rising = all(b >= a for a, b in pairwise(values)) and len(set(values)) > len(values) / 3
    if clock.is_clock(table.column(k)[0]):
        if found.clock is None:
            found.clock = None if _is_date(table, k) else k
        elif _fills(values, _numbers(table, found.clock)):
            found.duration = _first(found.duration, k)
        elif not _is_date(table, k):
            found.end = _first(found.end, k)
    elif _counts(values) and found.epoch is None:
        found.epoch = k
    elif rising and found.onset is not None and len(values) > 2:
        found.end = _first(found.end, k)
    elif (rising and (values[0] == 0 or len(values) > 4)) or (
        values[0] == 0 and k < stages < 3 and max(values) > 20
    ):
        # After the stage, and not from zero, a time is when it ends.
        if k > stages and values[0] and not found.timed and table.width == 2:
            found.end = k
        else:
            found.onset = k
    elif found.timed:
        onsets = _numbers(table, found.clock if found.onset is None else found.onset)
        found.duration = _first(found.duration, k) if _fills(values, onsets) else found.duration
    elif not rising_only and ((found.epoch is None and not counted) or _in_seconds([0, *values])):
        found.duration = _first(found.duration, k)


def _is_epochs(table: ScoringTable, numbers: int | None, times: int | None) -> bool:
    """Whether these numbers rise by one for each epoch on the clock."""
    a, b = _numbers(table, numbers), _numbers(table, times)
    return bool(a and b and a[1:] and (b[1] - b[0]) % clock.DAY / (a[1] - a[0] or 1) in (20, 30))


def _first(earlier: int | None, later: int) -> int:
    return later if earlier is None else earlier


def _numbers(table: ScoringTable, index: int | None) -> list[float] | None:
    values = [] if index is None else [clock.seconds_of(cell) for cell in table.column(index)]
    return None if None in values else [x or 0.0 for x in values]


def _is_mostly_times(table: ScoringTable, index: int) -> bool:
    return 2 * sum(clock.seconds_of(x) is not None for x in table.column(index)) > len(table.rows)


def _is_date(table: ScoringTable, index: int) -> bool:
    """05.03.24 looks like a time, but hardly changes."""
    cells = set(table.column(index))
    timed = any(":" in cell.removesuffix(" 00:00:00") for cell in cells)
    return len(cells) <= 2 < len(table.rows) and not timed


def _counts(values: list[float]) -> bool:
    return len(values) > 2 and all(b - a == 1 for a, b in pairwise(values))


def _in_seconds(values: list[float]) -> bool:
    return any(not any((x - values[0]) % step for x in values) for step in (30, 20))


def _fills(lengths: list[float], onsets: list[float] | None) -> bool:
    """Whether these are durations, and no pulse or other measurement."""
    steps = [(b - a) % clock.DAY for a, b in pairwise(onsets or [])]
    return 2 * sum(abs(x - step) <= 1 for x, step in zip(lengths, steps, strict=False)) >= len(
        steps
    )
