import numpy as np
import pytest
from synthetic import recording

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.features import CleaningSettings, clean, coherence, ica
from hypnomark.models.preparation import epoch_matrices
from hypnomark.params import Params
from hypnomark.reading import read_recording
from hypnomark.reading.epochs import cut_epochs
from hypnomark.validation import Contract, conform, measure, worst_electrode

TIME = np.arange(15000) / 500
BLINK_MAP = {"Fp1": 1, "Fp2": 1, "F7": 0.45, "F8": 0.45, "F3": 0.3, "F4": 0.3, "Fz": 0.3}


@pytest.fixture(scope="module")
def real(real_data):
    source = read_recording(real_data / "arithmetic/Subject00_1.edf")
    return np.array([conform(e, Contract()) for e in cut_epochs(source, ELECTRODES, 30, range(4))])


def error(found, wanted):
    """Relative to the EEG, as root mean squares."""
    return float(np.sqrt(np.mean((found - wanted) ** 2) / np.mean(wanted**2)))


@pytest.mark.parametrize("mains", [50, 60])
def test_the_notch_removes_mains_and_leaves_real_eeg(real, mains):
    hum, settings = 50 * np.sin(2 * np.pi * mains * TIME + 1), CleaningSettings(notch=mains)
    assert error(real[0] + hum, real[0]) > 2
    assert (
        error(clean(real[0] + hum, 500, ELECTRODES, settings)[:, 250:-250], real[0, :, 250:-250])
        < 0.02
    )
    assert error(clean(real[0], 500, ELECTRODES, settings), real[0]) < 0.01


def test_the_band_pass_removes_drift_and_keeps_coherence(real):
    settings, drift = CleaningSettings(band_pass=(0.5, 45)), 300 * np.sin(TIME / 3)
    cleaned = clean(real[0] + drift, 500, ELECTRODES, settings)
    assert error(cleaned[:, 1000:-1000], real[0, :, 1000:-1000]) < 0.15
    assert np.abs(coherence([cleaned], 500) - coherence(real[:1], 500)).mean() < 0.01


def test_ica_removes_blinks_and_leaves_real_eeg(real):
    rng = np.random.default_rng(0)
    times = rng.uniform(1, 29, (len(real), 8, 1))
    blinks = 200 * np.exp(-(((TIME - times) / 0.09) ** 2)).sum(axis=1)
    blinked = (
        real
        + np.array([BLINK_MAP.get(name, 0.05) for name in ELECTRODES])[:, None] * blinks[:, None]
    )
    cleaned = ica.fit(blinked, 500, ELECTRODES) @ blinked
    assert error(blinked[:, :2], real[:, :2]) > 3
    assert error(cleaned, real) < error(blinked, real) / 4
    assert abs(np.corrcoef(cleaned[:, 0].ravel(), blinks.ravel())[0, 1]) < 0.2
    assert error(ica.fit(real, 500, ELECTRODES) @ real, real) < 0.05


@pytest.mark.parametrize("reference", ["average", ["T7", "T8"]])
def test_a_new_reference_removes_what_all_channels_share(reference):
    signals, settings = (
        np.random.default_rng(0).normal(size=(20, 500)),
        CleaningSettings(reference=reference),
    )
    plain, shifted = (
        clean(x, 100, ELECTRODES, settings) for x in (signals[:19], signals[:19] + signals[19])
    )
    np.testing.assert_allclose(shifted, plain, atol=1e-9)


@pytest.mark.parametrize(
    ("fact", "spoil"),
    [
        ("clipped_share", lambda x: x.clip(-12, 12)),
        ("channel_ratio", lambda x: 15 * x),
        ("channel_ratio", lambda x: x / 15),
        ("peak_ratio", lambda x: x + 4000 * (np.arange(x.size) == 700)),
    ],
)
def test_a_bad_channel_is_named(fact, spoil):
    def edit(signals):
        signals[4][:] = spoil(signals[4])

    epoch = next(cut_epochs(recording(edit=edit), ELECTRODES, 30))
    assert [rule.fact for rule in Contract().broken_rules(measure(epoch, 19))] == [fact]
    assert worst_electrode(epoch, fact) == "F7"


def test_an_epoch_gives_the_same_alone_as_inside_its_night():
    night, p = recording(seconds=90, sfreq=128), Params()

    def copy_middle(signals):
        signals[:] = night.read(range(19), 30, 60)

    alone = recording(seconds=30, sfreq=128, edit=copy_middle)
    epochs = [list(cut_epochs(night, ELECTRODES, 30))[1], *cut_epochs(alone, ELECTRODES, 30)]
    inside, outside = (epoch_matrices(e, p.contract, p.cleaning, p.features) for e in epochs)
    np.testing.assert_equal(inside, outside)
