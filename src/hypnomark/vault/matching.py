"""Which results belong to a recording."""

from collections.abc import Iterable

from hypnomark.vault.catalog import LabelRow, Labels


class Matcher:
    def __init__(self, labels: Labels, recorded_visits: Iterable[str | None]):
        self._rows: dict[str, dict[str | None, LabelRow]] = {}
        for row in labels.rows:
            if any(value is not None for value in row.values.values()):
                self._rows.setdefault(row.participant, {})[row.visit] = row
        visits = {row.visit for row in labels.rows} - {None}
        # A sheet's one visit may have a name, such as `baseline`, that no file's name uses.
        self._only_a_title = len(visits) == 1 and visits.isdisjoint(recorded_visits)

    @property
    def people(self) -> set[str]:
        return set(self._rows)

    def row_for(self, participant: str, visit: str | None) -> LabelRow | None:
        """The recording's own visit, else the person's only one where that cannot mislead.

        Results without a visit, such as age, hold for every visit.
        """
        rows = self._rows.get(participant, {})
        visited = [key for key in rows if key is not None]
        if len(visited) == 1 and (visit is None or self._only_a_title):
            visit = visited[0]
        own, general = rows.get(visit), rows.get(None)
        if own and general:
            filled = {name: value for name, value in own.values.items() if value is not None}
            beyond = {name: x for name, x in general.beyond.items() if name not in filled}
            return own.model_copy(
                update={"values": general.values | filled, "beyond": beyond | own.beyond}
            )
        return own or general
