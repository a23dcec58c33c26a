"""Match the names in `hypotheses` to a study's targets and measures, and to rows of its table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hypnomark.errors import InputError, suggest
from hypnomark.evaluation.associations.measures import MeasureColumn
from hypnomark.evaluation.associations.records import Association
from hypnomark.evaluation.contrasts import MIN_PEOPLE
from hypnomark.evaluation.questions import Question, Questions
from hypnomark.evaluation.settings import Direction, Hypothesis
from hypnomark.models.course.epochs import MEASURES as EPOCH_MEASURES
from hypnomark.reading.results import Column

_OPPOSITE: dict[Direction, Direction] = {"up": "down", "down": "up", "either": "either"}
_LONGEST_REMEDY = 600


@dataclass(frozen=True)
class Match:
    """A hypothesis in the study's own spelling."""

    target: str
    target_class: str | None
    """The class that it names, as in `Diagnosis=MCI`."""
    hypothesis: Hypothesis
    is_timed: bool = False
    """Whether it is about a target's course through the night."""


@dataclass(frozen=True)
class HypothesisTest:
    """A row of the table, and what a hypothesis expects of it."""

    hypothesis: Hypothesis
    """With the row's own names, and the direction that is expected of the row's r."""
    row: Association


@dataclass(frozen=True)
class Matcher:
    """The names that a hypothesis may use in one study."""

    columns: Sequence[Column]
    """Those of the results, with the derived targets."""
    questions: Questions
    measures: Sequence[MeasureColumn]
    """The measures that these visits have."""
    known_measures: Sequence[str]
    """Every name that a measure could have, whether or not these visits have it."""
    why_lacking: str
    """A clause that says why a known measure may not be among `measures`."""
    timed_columns: Sequence[Column] = ()

    def match(self, hypothesis: Hypothesis) -> Match:
        """Spell a hypothesis as the study does, or raise an `InputError` with a suggestion."""
        if timed := self._timed_match(hypothesis):
            return timed
        target, target_class = self._target(hypothesis.target)
        if hypothesis.lag_minutes is not None or hypothesis.rise:
            raise _unknown(
                f"a lag or a rise of `{target}`, which was not sampled through the night",
                "Remove `lag_minutes` and `rise`, or add its samples with `ingest --samples`.",
            )
        names = {
            "target": target if target_class is None else f"{target}={target_class}",
            "measure": self._measure(hypothesis.measure),
        }
        return Match(target, target_class, hypothesis.model_copy(update=names))

    def tests(self, match: Match, rows: Sequence[Association]) -> list[HypothesisTest]:
        """Return a hypothesis's row or, if it names none of several classes, the row of each."""
        hypothesis, question = match.hypothesis, self._question(match.target)
        wanted = (match.target, hypothesis.measure, hypothesis.contrast)
        tests = []
        for row in rows:
            if question is None or (row.target, row.measure, row.contrast) != wanted:
                continue
            direction = hypothesis.direction
            if match.target_class not in (None, row.target_class):
                if len(question.target.classes) > 2:
                    continue
                direction = _OPPOSITE[direction]  # The one row is that of the other class.
            restated = hypothesis.model_copy(update={"target": row.target, "direction": direction})
            tests.append(HypothesisTest(restated, row))
        return tests

    def why_untested(self, match: Match) -> str:
        """Return a clause that says why the table has no row for a hypothesis."""
        target, measure = match.target, match.hypothesis.measure
        question = self._question(target)
        if question is None:
            for skipped in self.questions.skipped:
                if skipped.target == target:
                    return f"{target} was skipped: {skipped.reason}"
            return f"{target} is not among the study's targets, which `targets.columns` chooses"
        if measure in (target, *(covariate.name for covariate in question.covariates)):
            return f"{measure} is the target itself or one of its covariates"
        if measure not in (column.name for column in self.measures):
            return f"{measure} is lacking: {self.why_lacking}"
        if match.hypothesis.contrast == "within":
            return (
                f"too few people have two visits between which {target} and {measure} change. "
                f"It takes {MIN_PEOPLE}, and more with covariates"
            )
        return (
            f"too few people have {target}, {measure} and the covariates, or the covariates leave "
            "no variation in one of the two"
        )

    def _timed_match(self, hypothesis: Hypothesis) -> Match | None:
        """Match a hypothesis about a timed target. The measure decides if the sheet has it too."""
        written = _plain(hypothesis.target)
        target = _spellings({x.name: x.unit for x in self.timed_columns}).get(written)
        if target is None:
            return None
        if measure := _spellings(dict.fromkeys(EPOCH_MEASURES)).get(_plain(hypothesis.measure)):
            names = {"target": target, "measure": measure, "contrast": "within"}
            return Match(target, None, hypothesis.model_copy(update=names), is_timed=True)
        if written in _spellings({column.name: column.unit for column in self.columns}):
            return None
        raise _unknown(
            f"the measure `{hypothesis.measure}` for {target}, which is sampled through the night "
            "and needs a measure of each epoch",
            suggest(hypothesis.measure, EPOCH_MEASURES),
        )

    def _question(self, target: str) -> Question | None:
        return next((x for x in self.questions.asked if x.target.name == target), None)

    def _target(self, written: str) -> tuple[str, str | None]:
        """Return the column that is named, and the class if one is."""
        spellings = _spellings({column.name: column.unit for column in self.columns})
        if name := spellings.get(_plain(written)):
            return name, None
        before, _, after = written.partition("=")
        name = spellings.get(_plain(before))
        if name is None:
            remedy = suggest(before, [x.name for x in (*self.columns, *self.timed_columns)])
            raise _unknown(f"the target `{written}`, which is not a column of the results", remedy)
        question = self._question(name)
        if question is None:
            return name, after.strip()
        if question.target.values is not None:
            raise _unknown(f"a class of `{name}`, which is a number", f"Write `{name}` alone.")
        classes = question.target.classes
        if target_class := _spellings(dict.fromkeys(classes)).get(_plain(after)):
            return name, target_class
        raise _unknown(f"the class `{after.strip()}`, which {name} lacks", suggest(after, classes))

    def _measure(self, written: str) -> str:
        present = {column.name: column.unit for column in self.measures}
        # A table's column of classes gives a measure for each class, as in `Montage=full`.
        split = {name.partition("=")[0] for name in present} - set(present)
        lacking = [name for name in self.known_measures if name not in {*present, *split}]
        if name := _spellings(present | dict.fromkeys(lacking)).get(_plain(written)):
            return name
        column, _, level = written.partition("=")
        if name := _spellings(dict.fromkeys(lacking)).get(_plain(column)):
            return f"{name}={level.strip()}"
        remedy = suggest(written, [*present, *lacking])
        raise _unknown(f"the measure `{written}`, which does not exist", remedy)


def _plain(name: str) -> str:
    """Return a name in lower case, without spaces or the brackets around a unit."""
    return "".join(letter for letter in name.casefold() if letter not in " ()[]")


def _spellings(units: Mapping[str, str | None]) -> dict[str, str]:
    """Map each name, with and without its unit, to the name. An earlier name takes precedence."""
    with_unit = {_plain(f"{name} {unit}"): name for name, unit in units.items() if unit}
    return with_unit | {_plain(name): name for name in reversed(list(units))}


def _unknown(what: str, remedy: str) -> InputError:
    return InputError(
        f"params.yaml: `hypotheses` names {what}. {remedy[:_LONGEST_REMEDY]} This run has shown "
        "no result, so correcting it costs the hypothesis nothing."
    )
