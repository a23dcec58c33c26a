import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import hypnomark
from hypnomark.features import BANDS, FeatureSettings, multitaper, stack


def mixed_noise(sfreq, epochs=1):
    rng = np.random.default_rng(0)
    return rng.normal(size=(5, 5)) @ rng.normal(size=(epochs, 5, 30 * sfreq))


@pytest.mark.parametrize("sfreq", [128, 500])
def test_coherence_equals_mne_connectivity(sfreq):
    from mne_connectivity import spectral_connectivity_epochs

    epochs = mixed_noise(sfreq)
    rows, columns = np.tril_indices(5, -1)
    low, high = zip(*BANDS.values(), strict=True)
    expected = spectral_connectivity_epochs(
        epochs[0].reshape(5, 6, -1).swapaxes(0, 1),
        method="coh",
        mode="multitaper",
        indices=(rows, columns),
        sfreq=sfreq,
        fmin=low,
        fmax=high,
        faverage=True,
        verbose=False,
    ).get_data()
    ours = hypnomark.features.coherence(epochs, sfreq)
    assert ours.shape == (1, 5, 5, 5)
    np.testing.assert_allclose(ours[0][:, rows, columns].T, expected, atol=1e-5)
    np.testing.assert_allclose(ours, ours.swapaxes(2, 3), atol=1e-6)


def test_a_flat_channel_gives_finite_coherence():
    epochs = mixed_noise(100)
    epochs[0, 2] = 0
    assert np.isfinite(hypnomark.features.coherence(epochs, 100)).all()


@given(st.integers(8, 1500), st.floats(0, 1), st.floats(0, 1))
@example(1009, 0, 1)  # a prime length, from 0 Hz to the Nyquist limit
@example(2500, 0.004, 0.18)
def test_the_transform_equals_a_padded_fft_at_any_length_and_range(size, one, other):
    first, last = sorted(int(share * (size // 2)) for share in (one, other))
    windows = np.random.default_rng(size).normal(3, 1, (2, 3, size)).astype(np.float32)
    found = multitaper.transform(windows, first, last).T
    bins = np.arange(found.shape[-1]) + first + last - found.shape[-1] // 2
    whole = np.fft.fft(windows - windows.mean(-1, keepdims=True, dtype=float), 2 * size)
    expected = whole[..., bins % (2 * size)] * 1j ** (bins % 4)
    np.testing.assert_allclose(found, expected, atol=2e-5 * size**0.5)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("at", [0, 1234])
def test_a_sample_that_is_not_finite_is_refused(value, at):
    epochs = mixed_noise(100, 2)
    epochs[1, 2, at] = value
    with pytest.raises(hypnomark.HypnomarkError, match="NaN or infinite"):
        hypnomark.features.coherence(epochs, 100)


def test_a_wrong_shape_is_explained():
    with pytest.raises(hypnomark.HypnomarkError, match="epochs, channels, samples"):
        hypnomark.features.coherence(np.zeros((19, 15000)), 500)


def test_two_matrices_share_a_plane_without_moving_a_cell():
    a, b = np.random.default_rng(0).random((2, 1, 4, 4), np.float32)
    planes = FeatureSettings(sets={"two": ["coh:delta/coh:beta"]}).planes("two")
    image = stack({"coh:delta": a, "coh:beta": b}, planes)[0, 0]
    assert (image[3, 1], image[1, 3]) == (a[0, 3, 1], b[0, 1, 3])
