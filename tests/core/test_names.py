import subprocess
import sys

import mne
import numpy as np
import pytest

from hypnomark.core.electrodes import (
    any_site,
    channel_name,
    is_mastoid,
    pair_of,
    parse_label,
    split_reference,
)
from hypnomark.core.presets import PRESETS, with_preset
from hypnomark.core.sites import MASTOIDS, OLDER_NAMES
from hypnomark.reading.leads import CENTRAL_HOLDERS


def test_every_site_of_mne_s_10_05_montage_is_known_in_its_spelling():
    for name in mne.channels.make_standard_montage("colin27_1005").ch_names:
        wanted = OLDER_NAMES.get(name, name)
        assert any_site(name.upper()) == channel_name(name.lower()) == wanted
        if name not in MASTOIDS:
            assert str(parse_label(f"EEG {name.upper()}-A2")) == f"{wanted}-A2"


def test_reading_labels_does_not_import_mne():
    code = (
        "import sys; from hypnomark.core.labels import identify; "
        "assert identify([f'E{k}' for k in range(1, 129)], {}).cap; assert 'mne' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("typed", "name", "reference"),
    [
        ("t7", "T3", None),
        ("c3:m2", "C3", "M2"),
        ("FPZ-CZ", "Fpz-Cz", None),
        ("a2-a1", "A2-A1", None),
        ("raw_af7", "AF7", None),
        ("e256", "E256", None),
        ("d32", "D32", None),
        ("eeg 2", "EEG2", None),
        ("eeg_l", "EEG L", None),
        ("hb1", "HB_1", None),
        ("ela-era", "ELA-ERA", None),
    ],
)
def test_a_typed_name_is_spelt_our_way(typed, name, reference):
    assert split_reference(channel_name(typed)) == (name, reference)


@pytest.mark.parametrize(
    ("typo", "remedy"),
    [
        ("Fp3", "Did you mean"),
        ("C33", "Did you mean `C3`"),
        ("Fpz-Czz", "Did you mean `Fpz-Cz`"),
        ("Cz-Cz", "a pair such as"),
        ("E300", "a pair such as"),
        ("Jane Smith", "a pair such as"),
        ("", "a pair such as"),
    ],
)
def test_a_typo_is_refused_with_a_remedy(typo, remedy):
    with pytest.raises(ValueError, match=remedy):
        channel_name(typo)


def test_a_site_against_a_mastoid_is_no_pair_and_a_holder_is_no_ear():
    assert pair_of("Fpz-Cz") == ("Fpz", "Cz")
    assert [pair_of(name) for name in ("C3-M2", "C3", "EEG L")] == [None] * 3
    assert is_mastoid("A1") and is_mastoid("A2-A1")
    assert not is_mastoid("C3-M2") and not is_mastoid("A1", "biosemi128")


@pytest.mark.parametrize("cap", ["biosemi32", "biosemi64"])
def test_biosemi_s_presets_follow_mne_s_order(cap):
    sites = mne.channels.make_standard_montage(cap).ch_names
    assert list(PRESETS[cap].values()) == [OLDER_NAMES.get(name, name) for name in sites]


@pytest.mark.parametrize(("cap", "holders"), CENTRAL_HOLDERS.items())
def test_a_net_s_central_holders_lie_between_the_vertex_and_each_ear(cap, holders):
    places = mne.channels.make_standard_montage(cap).get_positions()["ch_pos"]
    (x, y, z), left = (places[name] for name in holders)
    np.testing.assert_allclose(left, (-x, y, z), atol=0.002)
    assert 30 < np.degrees(np.arctan2(x, z)) < 60 and abs(y) < 0.025


def test_the_user_s_entries_replace_a_preset_s():
    assert with_preset({"eeg(sec)": "O1"}, "shhs") == {"EEG": "C4-A1", "eeg(sec)": "O1"}
    assert with_preset({"X": "C4"}, "shhs") == {"EEG2": "C3-A2", "X": "C4"}
