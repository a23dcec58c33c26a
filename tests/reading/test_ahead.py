from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hypnomark.core.recording import Channel, Recording, Span
from hypnomark.reading.ahead import reading_ahead
from hypnomark.vault.signals import blocks

SPANS = (Span(0, 1000.5), Span(1001, 17), Span(2000.25, 700))


def counting(rates):
    """Each sample tells its channel, its span and its place."""

    def read(picks, start, stop):
        (span,) = [x for x in SPANS if x.onset <= start <= stop <= x.onset + x.seconds + 1e-6]
        ends = [[span.position(t, rates[k]) for t in (start, stop)] for k in picks]
        return [
            np.arange(*bounds) + span.onset + k / 8 for k, bounds in zip(picks, ends, strict=True)
        ]

    return Recording("a", tuple(Channel("C3", rate) for rate in rates), SPANS, read)


@given(st.lists(st.sampled_from([1, 100, 199.55, 256, 2048]), min_size=3, max_size=3), st.data())
def test_the_samples_are_the_same_in_any_order_of_reads(rates, data):
    plain = counting(rates)
    ahead, pieces = reading_ahead(plain), list(blocks(SPANS))
    for _, start, stop in pieces + data.draw(st.lists(st.sampled_from(pieces), max_size=8)):
        picks = [2, 0] if start % 150 else [0, 1, 2]
        both = ahead.read(picks, start, stop), plain.read(picks, start, stop)
        assert all(np.array_equal(*pair) for pair in zip(*both, strict=True))


def test_a_recording_read_in_order_takes_few_reads():
    plain, calls = counting([256]), []
    ahead = reading_ahead(replace(plain, read=lambda *x: calls.append(x) or plain.read(*x)))
    for _, start, stop in (pieces := list(blocks(SPANS))):
        ahead.read([0], start, stop)
    assert len(calls) < len(pieces) / 4
