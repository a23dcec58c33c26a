"""Text that is all numbers may be a recording, a scoring or a sheet."""

import numpy as np
import pytest

from hypnomark.reading import kind_of, read_recording
from hypnomark.reading.source import Upload


@pytest.mark.parametrize(
    ("head", "row", "kind"),
    [
        ("", "   {stage:.7e}\t   0.0000000e+00\n", "hypnogram"),
        ("ID,GLU,GLU,GLU\n,T1,T2,T3\n", "P{k},5.{k},6.1,7.2\n", "table"),
        ('"glu","crp","age"\n', '"{k}",5.{k},1.2,40\n', "table"),
    ],
)
def test_a_scoring_or_a_sheet_is_no_recording(head, row, kind):
    text = head + "".join(row.format(k=k, stage=k % 4) for k in range(1, 100))
    assert kind_of(Upload("a.txt", text.encode())) == kind


def test_the_row_names_that_r_writes_are_no_channel():
    samples = np.random.default_rng(0).normal(0, 20, (4000, 3)).round(2)
    rows = (f'"{k}" {a} {b} {c}' for k, (a, b, c) in enumerate(samples, 1))
    read = read_recording(Upload("a.txt", "\n".join(['"C3" "C4" "O1"', *rows]).encode()))
    assert [channel.label for channel in read.channels] == ["C3", "C4", "O1"]
    np.testing.assert_allclose(read.read([0, 1, 2], 0, read.seconds), samples.T, atol=1e-4)
