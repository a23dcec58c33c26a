import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import REFERENCES, connectivity, largest_difference

from hypnomark.features import FeatureSettings, extract, library
from hypnomark.features.kinds import kind_names, tangent
from hypnomark.reading import read_recording
from hypnomark.reading.epochs import cut_epochs
from hypnomark.simulation import Cohort
from hypnomark.validation import Contract, conform


def computed(kind, epoch, sfreq, **settings):
    settings = FeatureSettings(sets={"one": [kind]}, **settings)
    return np.array(list(extract(epoch, sfreq, settings).values()))


@pytest.fixture(scope="module", params=["simulated", "real"])
def epoch(request):
    if request.param == "simulated":
        cohort = Cohort(participants=1, epochs=1)
        return next(cohort.epochs_of(cohort.people[0], "N2"))
    recording = read_recording(request.getfixturevalue("real_data") / "arithmetic/Subject03_2.edf")
    return conform(next(cut_epochs(recording, Contract().electrodes, 30)), Contract())


@pytest.mark.parametrize("kind", REFERENCES)
def test_each_feature_equals_an_independent_implementation(kind, epoch):
    expected = REFERENCES[kind][1](epoch, 500)
    # An autoregression of 190 terms amplifies the difference between two resamplers.
    limit = 1e-2 if kind == "pdc" else 1e-4
    assert largest_difference(kind, computed(kind, epoch, 500), expected) < limit


def test_the_tangent_space_equals_pyriemann(epoch):
    from pyriemann.tangentspace import TangentSpace

    covariances = np.array(
        [computed("tangent", x, 500)[2] for x in np.split(epoch, 5, axis=1)], float
    )
    theirs = TangentSpace().fit(covariances)
    rows, columns = np.triu_indices(19)
    ours = tangent.apply(covariances, tangent.learn(covariances))[:, rows, columns]
    weights = np.where(rows == columns, 1, np.sqrt(2))
    np.testing.assert_allclose(ours * weights, theirs.transform(covariances), atol=1e-3)


def test_another_method_runs_through_mne_connectivity(epoch):
    ours = computed("plv", epoch[:4], 500)
    np.testing.assert_allclose(np.tril(ours, -1), connectivity(epoch[:4], 500, "plv"), atol=1e-5)


def driven():
    """Channel 0 drives channel 1, 20 ms later."""
    signals = np.random.default_rng(0).normal(size=(3, 3000))
    signals[1, 2:] += 2 * signals[0, :-2]
    return signals


@pytest.mark.parametrize("kind", ["pdc", "lc", "gc"])
def test_a_directed_cell_is_the_flow_from_column_to_row(kind):
    (alpha,) = computed(f"{kind}:alpha", driven(), 100)
    assert alpha[1, 0] > 0.5
    assert alpha[1, 0] > alpha[0, 1] + 0.4 and alpha[1, 0] > abs(alpha[2, 0]) + 0.4


@pytest.mark.parametrize(("kind", "neutral"), [("imcoh", 0), ("dpli", 0.5)])
def test_a_phase_lead_is_positive_in_the_leader_s_row(kind, neutral):
    (alpha,) = computed(f"{kind}:alpha", driven(), 100)
    assert alpha[0, 1] > neutral + 0.3 and alpha[1, 0] < neutral - 0.3


@pytest.mark.parametrize("method", library.METHODS)
def test_every_named_method_gives_a_finite_matrix(method):
    matrices = computed(f"{method}:alpha", driven(), 100)
    assert matrices.shape == (1, 3, 3) and np.isfinite(matrices).all() and matrices.any()


@pytest.mark.parametrize("kind", kind_names())
@given(seed=st.integers(0, 99), gain=st.sampled_from([1e-6, 1e-3, 7.0, 1e6]))
def test_gain_and_channel_order_do_not_matter(kind, seed, gain):
    rng = np.random.default_rng(seed)
    signals, order = rng.normal(size=(4, 4)) @ rng.normal(size=(4, 3000)), rng.permutation(4)
    expected = computed(kind, signals, 100)[:, order][:, :, order]
    expected += 2 * np.log10(gain) * np.eye(4) * (kind == "psd")
    np.testing.assert_allclose(computed(kind, gain * signals[order], 100), expected, atol=2e-3)


@pytest.mark.parametrize("kind", kind_names())
def test_a_flat_channel_or_an_average_reference_stays_finite(kind):
    flat, averaged = driven() * [[1], [0], [1]], driven() - driven().mean(axis=0)
    assert all(np.isfinite(computed(kind, x, 100)).all() for x in (flat, averaged))
    covariances = computed("tangent", averaged, 100)
    assert np.isfinite(tangent.apply(covariances, tangent.learn(covariances))).all()


def test_a_band_of_the_user_s_own_sees_its_rhythm():
    signals = np.random.default_rng(0).normal(size=(2, 3000)) + 3 * np.sin(np.arange(3000) * 0.85)
    sigma, low = computed("psd", signals, 100, bands={"sigma": (11.5, 15.5), "low": (2, 6)})
    assert sigma[0, 0] > low[0, 0] + 1
