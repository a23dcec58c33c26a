import re

import numpy as np
import pytest
from synthetic import recording

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.errors import InputError
from hypnomark.reading.epochs import cut_epochs
from hypnomark.validation import Contract, admit, conform, measure
from hypnomark.validation.suite import check_tables


def first_epoch(source):
    return next(cut_epochs(source, ELECTRODES, 30))


def put(value, stretch):
    def edit(signals):
        signals[3][stretch] = value

    return edit


@pytest.mark.parametrize(
    ("source", "broken"),
    [
        (recording(), []),
        (recording(edit=put(7.0, slice(100, 200))), []),
        (recording(edit=put(7.0, slice(100, 400))), ["flat_seconds"]),
        (recording(edit=put(np.nan, 5)), ["non_finite"]),
        (recording(edit=put(np.inf, 5)), ["non_finite"]),
        (recording(seconds=28), ["seconds"]),
        (recording(sfreq=64), ["lowest_sfreq"]),
        (recording(electrodes=ELECTRODES[1:]), ["electrodes"]),
    ],
)
def test_each_fault_breaks_its_own_rule(source, broken):
    facts = measure(first_epoch(source), len(source.channels))
    assert [rule.fact for rule in Contract().broken_rules(facts)] == broken


@pytest.mark.parametrize("strict", [False, True])
def test_great_expectations_agrees_with_the_check_in_a_request(tmp_path, strict):
    contract, rng = Contract(strict=strict), np.random.default_rng(0)
    good = measure(first_epoch(recording(sfreq=500)), 19)
    odd = [np.nan, 0, 1, 2, 2.25, 18, 19, 29.9995, 30.002, 99.9, 100, 500, 512]
    rows = [
        {fact: rng.choice(odd) if rng.random() < 0.2 else value for fact, value in good.items()}
        for _ in range(400)
    ]
    verdicts = check_tables({"epochs": (rows, contract.rules)}, tmp_path)["epochs"]
    assert verdicts == [contract.broken_rules(row) for row in rows]
    assert 50 < sum(not broken for broken in verdicts) < 350
    pages = [page.read_text() for page in tmp_path.rglob("*.html")]
    assert any("flat_seconds" in page for page in pages)
    assert not any(re.search(r"<(script|link|img)[^>]*[\"']https?://", page) for page in pages)


def test_other_rates_and_extra_channels_are_reported_unless_strict():
    source = recording(sfreq=128, electrodes=(*ELECTRODES, "ECG"))
    notes = admit(source, Contract())
    assert notes == ["Resampled from 128 Hz to 500 Hz.", "1 extra channel not used."]
    with pytest.raises(InputError, match="below 500 Hz"):
        admit(source, Contract(strict=True))
    with pytest.raises(InputError, match="beyond the contract"):
        admit(source, Contract(strict=True, sfreq=128))


def test_a_missing_electrode_or_a_low_rate_is_refused():
    with pytest.raises(InputError, match=r"night\.edf: 17 of the 19 .* O1, O2 are missing"):
        admit(recording(electrodes=ELECTRODES[:-2]), Contract())
    with pytest.raises(InputError, match=r"below 100 Hz.*64 Hz"):
        admit(recording(sfreq=64), Contract())


@pytest.mark.parametrize("sfreq", [100, 128, 199.5, 512, 1000])
def test_resampling_keeps_a_tone_despite_an_offset(sfreq):
    def tone(signals):
        signals[0][:] = 5000 + np.sin(2 * np.pi * 40 * np.arange(signals[0].size) / sfreq)

    signal = conform(first_epoch(recording(sfreq=sfreq, edit=tone)), Contract())[0]
    expected = np.sin(2 * np.pi * 40 * np.arange(15000) / 500)
    np.testing.assert_allclose((signal - signal.mean())[250:-250], expected[250:-250], atol=0.01)
