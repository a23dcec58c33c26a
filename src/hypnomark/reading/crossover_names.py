"""Which period or treatment of a crossover a recording's name states."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from hypnomark.errors import InputError
from hypnomark.reading.folders import Identity
from hypnomark.reading.sheets.crossover import Design, PersonRow, VisitPseudonym, key_of

_PERIOD = re.compile(r"(?:period[eo]?|per)0*(\d\d?)")
_SHORT_PERIOD = re.compile(r"p(\d)")
_PERIOD_IN_NAME = re.compile(r"(?<![a-z])period[ _-]?0*(\d+)", re.IGNORECASE)
_FROM_THE_VISIT = re.compile(r"(?<![a-z])(?:visit|night|session|ses|v)[ _-]?\d.*", re.IGNORECASE)
_MOST_WORDS = 5
_Named = dict[str, set[str]]
"""The column of the period or the treatment -> the aliases that a name holds for it."""


@dataclass(frozen=True)
class CrossoverNames:
    """Finds the visit in names such as `P01_drug.edf`, `P01_period1.edf` and `drug/P01.edf`."""

    design: Design
    rows: Sequence[PersonRow]
    person_pseudonym: Callable[[str], str]
    visit_pseudonym: VisitPseudonym

    def visit_of(self, path: Path, who: Identity, *, read_name: bool = True) -> str | None:
        """Return the visit of a recording, of which `who` is what its name says otherwise."""
        if not self.design.columns:
            return who.visit
        person = self.person_pseudonym(who.participant)
        own = [row for row in self.rows if row.participant == person]
        stem = _without(who.participant, path.stem) if read_name else ""
        visit = who.visit
        if visit is None and self.design.period is None:
            visit = self._visit_of_period(stem, own)
        named = self._named_in(visit or "") or self._named_in(stem)
        if not named and visit is None:
            folders = (_without(who.participant, x.name) for x in path.absolute().parents[:2])
            named = next(filter(None, map(self._named_in, folders)), {})
        if not named:
            return visit

        stated = [row for row in own if visit and row.visit == self.visit_pseudonym(visit)]
        if stated and (self._has_visit_column or self._fits(stated[0], named)):
            return visit
        # In `drug_night1`, the night counts within the treatment. In `night1_drug` it does not.
        if stated and not self._named_in(_FROM_THE_VISIT.sub("", stem)):
            raise _unpaired(path, who)
        return self._alias(path, who, named, own)

    def _alias(self, path: Path, who: Identity, named: _Named, own: Sequence[PersonRow]) -> str:
        """Return the one period or treatment that is named, or refuse a name that leaves doubt."""
        for aliases in named.values():
            if len(aliases) > 1:
                raise InputError(
                    f"{path}: its name fits {' and '.join(sorted(aliases))}. Rename it, or state "
                    "its visit in manifest.csv."
                )
        fitting = [row for row in own if self._fits(row, named)]
        if not fitting and any(self._fits(row, {x: named[x]}) for row in own for x in named):
            raise _unpaired(path, who)
        if len(fitting) > 1:
            raise InputError(
                f"{path}: its name fits {len(fitting)} rows of {who.participant} in the sheet. Put "
                "the period in the name, as in P01_period2, or the visit, as in P01_visit2."
            )
        (alias,) = next(named[column] for column in self.design.columns if column in named)
        return alias

    def _visit_of_period(self, stem: str, own: Sequence[PersonRow]) -> str | None:
        """Return the visit that `period2` stands for in a sheet without a `Period` column."""
        match = _PERIOD_IN_NAME.search(stem)
        if not match:
            return None
        visits = {row.visit for row in own}
        spellings = (f"period {match[1]}", f"period{match[1]}")
        return next((x for x in spellings if self.visit_pseudonym(x) in visits), match[1])

    @cached_property
    def _has_visit_column(self) -> bool:
        return not self.design.names_the_visits(self.rows, self.visit_pseudonym)

    def _fits(self, row: PersonRow, named: _Named) -> bool:
        return all(
            self.design.alias_of(column, row.values.get(column)) in aliases
            for column, aliases in named.items()
        )

    @cached_property
    def _spellings(self) -> dict[str, tuple[str, str]]:
        """What a name may hold -> the column and the alias that it stands for."""
        spellings = {}
        for column in self.design.columns:
            for cell in {row.values.get(column) for row in self.rows} - {None}:
                alias = self.design.alias_of(column, cell)
                spellings[alias] = spellings[key_of(column) + key_of(cell)] = (column, alias)
        spellings.pop("", None)
        return spellings

    def _named_in(self, name: str) -> _Named:
        """Return the aliases that a name spells in whole words, by column. The longest counts."""
        words = re.findall(r"[^\W_]+\+?", name)
        named: _Named = {}
        start = 0
        while start < len(words):
            length = 1
            for end in range(min(len(words), start + _MOST_WORDS), start, -1):
                if meaning := self._meaning(key_of("".join(words[start:end]))):
                    named.setdefault(meaning[0], set()).add(meaning[1])
                    length = end - start
                    break
            start += length
        return named

    def _meaning(self, key: str) -> tuple[str, str] | None:
        if key in self._spellings:
            return self._spellings[key]
        match = _PERIOD.fullmatch(key) or _SHORT_PERIOD.fullmatch(key)
        if match and self.design.period:
            return self.design.period, f"period{int(match[1])}"
        return None


def _unpaired(path: Path, who: Identity) -> InputError:
    return InputError(
        f"{path}: its name gives a period and a treatment that the sheet does not pair for "
        f"{who.participant}. Mend the name or the sheet."
    )


def _without(participant: str, name: str) -> str:
    """Return a name without its first mention of the participant, who may be called `A` or `P1`."""
    whole_word = rf"(?<![^\W_]){re.escape(participant)}(?![^\W_])"
    return re.sub(whole_word, " ", unicodedata.normalize("NFC", name), count=1, flags=re.IGNORECASE)
