import math
import subprocess
import sys

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.core.montage import Montage, spread_subset
from hypnomark.core.scalp import POSITIONS, cap_positions, site_position
from hypnomark.errors import InputError

NETS = ["GSN-HydroCel-128", "GSN-HydroCel-257", "EGI_256", "biosemi128", "biosemi256"]
MIXED = [*ELECTRODES, "TP9", "M2", "F3-C3", "F4-C4", "ELA"]


def labels_of(cap):
    return mne.channels.make_standard_montage(cap).ch_names


def regions_of(names, cap=None):
    return [channel.region for channel in Montage.of(names, {}, cap).channels]


def test_the_19_sites_keep_their_positions_and_regions():
    montage = Montage.of(ELECTRODES, {}, None)
    assert {c.name: c.centre for c in montage.channels} == POSITIONS
    named = {region: [ELECTRODES[k] for k in own] for region, own in montage.regions().items()}
    assert list(named.items()) == [
        ("frontal", ["Fp1", "Fp2", "F3", "F4", "F7", "F8", "Fz"]),
        ("central", ["C3", "C4", "Cz", "T3", "T4"]),
        ("posterior", ["T5", "T6", "P3", "P4", "Pz", "O1", "O2"]),
    ]


def test_the_19_sites_need_no_mne():
    code = (
        "import sys; from hypnomark.core.montage import Montage, POSITIONS;"
        "Montage.of([*POSITIONS, 'F3-C3'], {'C3': 'M2'}, None); sys.exit('mne' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("between", "first", "second"),
    [("FCz", "Fz", "Cz"), ("C5", "T3", "C3"), ("F1", "F3", "Fz"), ("Oz", "O1", "O2"),
     ("AF8", "Fp2", "F8"), ("T7", "T3", "T3"), ("P8", "T6", "T6")],
)  # fmt: skip
def test_other_sites_lie_between_the_19(between, first, second):
    midpoint = np.mean([POSITIONS[first], POSITIONS[second]], axis=0)
    assert math.dist(site_position(between), midpoint) < 0.05


def test_every_site_of_the_10_05_system_has_a_position():
    assert None not in regions_of(labels_of("colin27_1005"))


def test_a_pair_has_both_ends_and_the_region_of_its_midpoint():
    montage = Montage.of(["Fpz-Cz", "Pz-Oz", "F4-C4", "Fp1-O1", "C3-M2", "A1-A2"], {}, None)
    assert montage.channels[0].positions == ((0, -0.8), POSITIONS["Cz"])
    assert [len(c.positions) for c in montage.channels] == [2, 2, 2, 2, 1, 2]
    assert [c.region for c in montage.channels] == ["frontal", "posterior", *["central"] * 4]


def test_channels_without_a_position_form_the_last_region():
    montage = Montage.of(["ELA", "O1", "HB_1", "AF7", "Fz-X1", "PSG", "E12"], {}, None)
    assert list(montage.regions().items()) == [
        ("frontal", [3]), ("posterior", [1]), (None, [0, 2, 4, 5, 6]),
    ]  # fmt: skip


def test_a_label_of_a_grid_is_no_10_20_site():
    assert Montage.of(["C3"], {}, "biosemi128").channels[0].centre[0] > 0
    assert regions_of(["A1", "A17", "C3", "C17", "Cz"]) == [None, None, None, None, "central"]
    assert Montage.of(["C3", "T3"], {}, "biosemi64").channels == Montage.of(["C3", "T3"]).channels


@pytest.mark.parametrize(
    ("cap", "equivalents"),
    [
        ("GSN-HydroCel-128", {"E22": "Fp1", "E11": "Fz", "E36": "C3", "E62": "Pz", "E83": "O2"}),
        ("GSN-HydroCel-256", {"E37": "Fp1", "E69": "T3", "E59": "C3", "E101": "Pz", "E150": "O2"}),
        ("biosemi128", {"C21": "Fz", "A1": "Cz", "D19": "C3", "A19": "Pz", "D23": "T3"}),
    ],
)
def test_a_nets_electrodes_lie_near_their_10_20_equivalents(cap, equivalents):
    for label, site in equivalents.items():
        assert math.dist(cap_positions(cap)[label], POSITIONS[site]) < 0.17
    assert regions_of(list(equivalents), cap) == regions_of(list(equivalents.values()))


def test_an_unknown_cap_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean `biosemi128`"):
        Montage.of(["A1"], {}, "BioSemi-128")


def test_a_montage_survives_json():
    montage = Montage.of(["C3", "Fpz-Cz", "E12", "ELA"], {"C3": "M2"}, "GSN-HydroCel-128")
    assert Montage.model_validate_json(montage.model_dump_json()) == montage
    assert [channel.reference for channel in montage.channels] == ["M2", None, None, None]


@pytest.mark.parametrize("cap", NETS)
@pytest.mark.parametrize("most", [8, 32, 64])
def test_a_subset_is_symmetric_and_covers_the_scalp_alone(cap, most):
    names = labels_of(cap)
    subset = spread_subset(names, cap, most)
    assert most - 1 <= len(subset) <= most
    assert set(spread_subset(names[::-1], cap, most)) == set(subset)
    points = np.array([cap_positions(cap)[name] for name in subset])
    assert np.hypot(*points.T).max() < 0.93
    assert max(min(math.dist((-x, y), p) for p in points) for x, y in points) < 0.06
    widest_gap = max(min(math.dist(site, p) for p in points) for site in POSITIONS.values())
    assert widest_gap < (0.6 if most == 8 else 0.2)


def test_a_subset_takes_the_10_20_sites_first():
    names = [*ELECTRODES, "Fpz", "Oz", "FC1", "FC2", "CP5", "CP6", "TP9", "TP10", "M1", "M2"]
    assert spread_subset(names, None, 19) == ELECTRODES
    assert spread_subset(names, None, 28) == tuple(names[:-4])


def test_a_subset_without_positions_takes_even_steps():
    names = [f"ch{k}" for k in range(12)]
    assert spread_subset(names, None, 4) == ("ch1", "ch4", "ch7", "ch10")
    assert spread_subset([*names, "Cz"], None, 3) == ("ch3", "ch9", "Cz")


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.sampled_from(MIXED), min_size=1, unique=True), st.integers(1, 12))
def test_a_subset_is_never_empty_or_too_large_and_keeps_the_order(names, most):
    subset = spread_subset(names, None, most)
    assert 1 <= len(subset) <= most
    assert list(subset) == [name for name in names if name in subset]
    assert len(names) > most or list(subset) == names
