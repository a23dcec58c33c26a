"""The association table as plain data, for JSON and for pandas."""

from typing import Any

from hypnomark.evaluation.associations.records import Association, AssociationTable
from hypnomark.evaluation.courses.listing import course_entries

Entry = dict[str, Any]


def rows_of(table: AssociationTable) -> list[Entry]:
    """Return a row for each target, measure and contrast, with the hypotheses first.

    A planned hypothesis has the p and q of the test that was planned: one-sided if it names a
    direction, and corrected among the hypotheses alone. `supported` is None in a row that is no
    hypothesis.
    """
    rows: dict[object, Entry] = {}
    for result in table.hypotheses:
        if result.association:
            rows[_identity(result.association)] = _row(result.association) | {
                "p_value": result.p_value,
                "q_value": result.q_value,
                "planned": result.planned,
                "supported": result.supported,
                "direction": result.hypothesis.direction,
            }
    for association in sorted(table.associations, key=lambda x: (x.is_covariate, x.p_value)):
        rows.setdefault(_identity(association), _row(association))
    return list(rows.values())


def entries_of(table: AssociationTable) -> list[Entry]:
    """Return an entry for each target and measure.

    Its figures are those of the hypothesis, if there is one, or else those between people. With
    repeat visits, `between` and `within` hold the figures of each contrast. The entries of timed
    targets come last, and have the contrast `course`.
    """
    by_pair: dict[object, list[Entry]] = {}
    for row in rows_of(table):
        by_pair.setdefault((row["target"], row["target_class"], row["measure"]), []).append(row)
    entries = []
    for rows in by_pair.values():
        by_contrast = {row["contrast"]: row for row in rows}
        hypotheses = [row for row in rows if row["supported"] is not None]
        main = hypotheses[0] if hypotheses else by_contrast.get("between", rows[0])
        if "within" in by_contrast:
            main = main | {name: by_contrast.get(name) for name in ("between", "within")}
        entries.append(main)
    return [*entries, *course_entries(table.courses, table.course_hypotheses)]


def _identity(association: Association) -> object:
    return association.target, association.target_class, association.measure, association.contrast


def _row(association: Association) -> Entry:
    return {
        "target": association.target,
        "target_class": association.target_class,
        "measure": association.measure,
        "contrast": association.contrast,
        **association.model_dump(exclude={"scatter"}),
        "p_two_sided": association.p_value,
        "planned": False,
        "supported": None,
        "direction": None,
    }
