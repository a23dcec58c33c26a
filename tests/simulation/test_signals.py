from functools import cache

import numpy as np
import pytest
from scipy.signal import welch

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.features import BANDS, coherence
from hypnomark.simulation import PLANTED, SFREQ, STAGES, Cohort

PEOPLE = 30
ROWS, COLUMNS = np.triu_indices(len(ELECTRODES), 1)


@cache
def coherences(stage, effect_size, epochs=1):
    """(people, epochs, bands, electrodes, electrodes)."""
    cohort = Cohort(PEOPLE, epochs, effect_size=effect_size)
    return np.array([coherence(list(cohort.epochs_of(p, stage)), SFREQ) for p in cohort.people])


def over_pairs(matrices, band, pairs):
    rows, columns = np.array([[ELECTRODES.index(name) for name in pair] for pair in pairs]).T
    return matrices[:, :, list(BANDS).index(band), rows, columns].mean(axis=(1, 2))


def marker_values(effect):
    return np.array([person.markers[effect.marker] for person in Cohort(PEOPLE).people])


def level_and_spreads(people):
    """Mean, SD between people and SD within them, from two epochs a person."""
    pairs = people[..., ROWS, COLUMNS]
    within = pairs.var(axis=1, ddof=1).mean()
    between = pairs.mean(axis=1).var(axis=0, ddof=1).mean() - within / 2
    return pairs.mean(), np.sqrt(between), np.sqrt(within)


def test_each_stage_has_its_own_spectrum():
    cohort = Cohort(4, epochs=3)
    spectra = {}
    for stage in STAGES:
        epochs = np.array([e for p in cohort.people for e in cohort.epochs_of(p, stage)])
        assert 5 < epochs.std() < 50
        assert np.abs(epochs).max() < 300
        hz, power = welch(epochs[:, ELECTRODES.index("Cz")], SFREQ, nperseg=2000)
        spectra[stage] = power.mean(axis=0)

    def powers(low, high):
        return {stage: power[(hz >= low) & (hz <= high)].sum() for stage, power in spectra.items()}

    total, slow, sigma = powers(0, 45), powers(0.5, 2), powers(12, 15)
    theta_share = {stage: power / total[stage] for stage, power in powers(4, 8).items()}
    assert max(theta_share, key=theta_share.get) == "N1"
    assert max(sigma, key=sigma.get) == "N2"
    assert max(slow, key=slow.get) == "N3"
    assert min(total, key=total.get) == "REM"
    assert powers(50, 50)["N2"] > 3 * powers(47, 47)["N2"]


def test_near_electrodes_cohere_more_than_far_ones():
    matrices = coherences("N1", 0, epochs=2)
    for band in BANDS:
        near = over_pairs(matrices, band, [("F3", "Fz"), ("P4", "Pz")])
        far = over_pairs(matrices, band, [("Fp1", "O2"), ("T3", "T4")])
        assert near.mean() > far.mean() + 0.25


def test_one_epoch_gives_a_person_away_even_in_another_stage():
    known = coherences("N1", 0, epochs=2)[:, 0].reshape(PEOPLE, -1)
    unknown = coherences("REM", 0).reshape(PEOPLE, -1)
    nearest = np.linalg.norm(unknown[:, None] - known, axis=-1).argmin(axis=1)
    assert (nearest == np.arange(PEOPLE)).mean() > 0.9


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("effect", PLANTED, ids=lambda effect: effect.marker)
def test_planted_pairs_follow_their_marker(effect, stage):
    values = marker_values(effect)
    planted = over_pairs(coherences(stage, 1), effect.band, effect.pairs)
    assert np.corrcoef(values, planted)[0, 1] > 0.75
    assert np.polyval(np.polyfit(values, planted, 1), effect.high) == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("effect", PLANTED, ids=lambda effect: effect.marker)
def test_effect_size_scales_the_slope_from_none(effect):
    def rise(effect_size):
        planted = over_pairs(coherences("REM", effect_size), effect.band, effect.pairs)
        return np.polyfit(marker_values(effect), planted, 1)[0] * (effect.high - effect.low)

    assert abs(rise(0)) < 0.12
    assert rise(0.5) - rise(0) == pytest.approx((rise(1) - rise(0)) / 2, abs=0.03)


def test_effects_are_strongest_on_their_pairs_and_leave_other_bands_alone():
    change = (coherences("REM", 1) - coherences("REM", 0)).mean(axis=(0, 1))[:, ROWS, COLUMNS]
    planted = {effect.band: effect for effect in PLANTED}
    for band, by_pair in zip(BANDS, change, strict=True):
        if band in planted:
            pairs = planted[band].pairs
            leading = np.argsort(-np.abs(by_pair))[: len(pairs)]
            assert {(ELECTRODES[ROWS[k]], ELECTRODES[COLUMNS[k]]) for k in leading} == set(pairs)
        else:
            assert np.abs(by_pair).max() < 0.03


def test_coherence_varies_as_it_does_in_real_people(real_data):
    from edfio import read_edf

    real = []
    for path in sorted((real_data / "arithmetic").glob("*_2.edf")):
        signals = {signal.label.split()[-1]: signal for signal in read_edf(path).signals}
        minute = np.array([signals[name].data[:30000] for name in ELECTRODES])
        real.append(coherence(np.split(minute, 2, axis=1), 500))
    simulated = coherences("N1", 0, epochs=2)
    assert level_and_spreads(simulated) == pytest.approx(level_and_spreads(np.array(real)), 0.1)
