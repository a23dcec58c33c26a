from fractions import Fraction

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.signal import firwin, resample_poly

from hypnomark.foundation.resampling import resample

RATES = st.sampled_from([64, 100, 125, 128, 199.5, 200, 256, 333.333, 500, 512, 2048])


@given(RATES, RATES, st.integers(2, 5000), st.sampled_from([(10, 8.0), (20, 6.0)]))
@example(256, 100, 100_000, (10, 8.0))
def test_it_equals_scipy_at_any_rates_and_length(sfreq, new_sfreq, size, shape):
    signal = np.random.default_rng(size).normal(size=size).astype(np.float32)
    up, down = Fraction(new_sfreq / sfreq).limit_denominator(1000).as_integer_ratio()
    (lobes, beta), expected = shape, signal
    if up != down:
        taps = firwin(2 * lobes * max(up, down) + 1, 1 / max(up, down), window=("kaiser", beta))
        expected = resample_poly(signal, up, down, window=taps, padtype="reflect")
    found = resample(signal, sfreq, new_sfreq, lobes=lobes, beta=beta)
    np.testing.assert_allclose(found, expected, atol=5e-6)
    assert found.dtype == np.float32
