"""Which results belong to a recording."""

from collections.abc import Iterable

from hypnomark.reading.sheets.crossover import key_of
from hypnomark.vault.catalog import LabelRow, Labels


class Matcher:
    """Finds the row of results that belongs to a recording's participant and visit."""

    def __init__(self, labels: Labels, recorded_visits: Iterable[str | None]):
        self._rows: dict[str, dict[str | None, LabelRow]] = {}
        for row in labels.rows:
            if any(value is not None for value in row.values.values()):
                self._rows.setdefault(row.participant, {})[row.visit] = row
        self._aliases = labels.visit_aliases
        visits = {row.visit for row in labels.rows} - {None}
        # A sheet's one visit may have a name, such as `baseline`, that no file's name uses.
        self._only_a_title = len(visits) == 1 and visits.isdisjoint(recorded_visits)

    @property
    def people(self) -> set[str]:
        """The pseudonyms of the people who have at least one result."""
        return set(self._rows)

    def row_for(self, participant: str, visit: str | None) -> LabelRow | None:
        """Return the results of this visit, or of the person's only one where that cannot mislead.

        Results without a visit, such as age, hold for every visit.
        """
        rows = self._rows.get(participant, {})
        visited = [key for key in rows if key is not None]
        if visit in self._aliases and visit not in rows:
            column, wanted = self._aliases[visit]
            fitting = [key for key in rows if key_of(rows[key].values.get(column)) == wanted]
            if len(fitting) != 1:
                return None
            visit = fitting[0]
        elif len(visited) == 1 and (visit is None or self._only_a_title):
            visit = visited[0]
        specific, general = rows.get(visit), rows.get(None)
        if specific is None:
            return general
        if general is None:
            return specific
        filled = {name: value for name, value in specific.values.items() if value is not None}
        beyond = {name: side for name, side in general.beyond.items() if name not in filled}
        return specific.model_copy(
            update={"values": general.values | filled, "beyond": beyond | specific.beyond}
        )
