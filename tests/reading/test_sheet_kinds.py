"""Whole kinds of sheets, each in a few of its shapes. All were made from descriptions."""

import pytest

from hypnomark.reading import read_results
from hypnomark.reading.source import Upload


def read(text, **options):
    return read_results(Upload("a", text if isinstance(text, bytes) else text.encode()), **options)


def values(text, **options):
    return {(r.participant, r.visit): r.values for r in read(text, **options).rows}


def column(*cells):
    return read("ID;X\n" + "\n".join(f"P{k};{cell}" for k, cell in enumerate(cells)))


@pytest.mark.parametrize("code", ["-1", "-7", "-98", "999.9", "9998"])
def test_other_codes_for_missing(code):
    results = column(code, 1.2, 0.7, 3.4)
    assert results.rows[0].values == {"X": None} and "B2" in results.notes[0]


@pytest.mark.parametrize(
    ("cells", "named"),
    [
        ((63, 0.48, 5.1, 5.5, 6.2, 5.9, 4.9), "B2, B3"),
        ((41, 140, 141, 138, 139), "B2"),
        ((999, 250, 310, 180, 275), "B2"),
        ((0, 5.1, 5.5, 6.2, 5.9), "B2"),
        ((-5, 5.1, 5.5, 6.2, 5.9), "B2"),
    ],
)
def test_far_values_are_named_on_either_side(cells, named):
    assert f"X in {named} is far" in column(*cells).notes[0]


def test_a_column_that_is_only_wide_has_no_note():
    assert not column(0, 0.4, 1.2, 2.9, 7.5, 14).notes
