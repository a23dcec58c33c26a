"""A contract's view of a recording: derived channels, other references and scored events."""

from dataclasses import replace

import numpy as np
import pytest

from hypnomark.core.derivations import against_opposite_mastoids
from hypnomark.core.electrodes import ELECTRODES
from hypnomark.core.events import ScoredEvent
from hypnomark.core.recording import Channel, Recording, Span
from hypnomark.core.stages import UNKNOWN
from hypnomark.errors import InputError, Note
from hypnomark.params import parse_params
from hypnomark.reading.epochs import cut_epochs, epoch_stages, touching
from hypnomark.validation import Contract, admit
from hypnomark.validation.leads import LeadContract
from hypnomark.validation.references import (
    agreed_references,
    other_references,
    unlike_training_warning,
)
from hypnomark.validation.stored import advice_on_stored


def potential(place):
    """The same noise for a place every time. An ear lobe has its mastoid's."""
    if place == "M1M2":
        return (potential("M1") + potential("M2")) / 2
    place = {"A1": "M1", "A2": "M2"}.get(place, place)
    return np.random.default_rng(list(place.encode())).normal(0, 20, 9000).astype(np.float32)


def between(first, second):
    return potential(first) - potential(second)


def recorded(*specs, **fields):
    """`C3` states no reference, `C3:M2` is C3 against M2, and `Fpz-Cz` is a bipolar pair."""
    channels, signals = [], []
    for spec in specs:
        name, _, reference = spec.partition(":")
        first, _, second = name.partition("-")
        channels.append(Channel(spec, 100.0, name, reference or None))
        signals.append(between(first, second or reference or "amplifier"))

    def read(picks, start, stop):
        return [signals[pick][round(start * 100) : round(stop * 100)] for pick in picks]

    return Recording("night.edf", tuple(channels), (Span(0, 90),), read, **fields)


def contract_of(*electrodes, **keys):
    return Contract(electrodes=electrodes, sfreq=100, **keys)


def samples(recording, name):
    return np.concatenate([x.signals[name] for x in cut_epochs(recording, [name], 30)])


@pytest.mark.parametrize(
    ("wanted", "specs"),
    [
        ("C3-M2", ["C3", "M2"]),
        ("C3-M2", ["C3", "C4", "A1", "A2"]),
        ("C3-A2", ["C3:Cz", "M2:Cz"]),
        ("C3-M2", ["C3:M1", "M2:M1"]),
        ("C3-M1M2", ["C3:REF", "M1:REF", "M2:REF"]),
        ("F4-A1", ["F4-C4", "C4:A1"]),
        ("Fpz-Cz", ["Fpz:AVG", "Cz:AVG"]),
        ("Fpz-Cz", ["Cz-Fpz"]),
    ],
)
def test_a_channel_is_derived_with_a_note(wanted, specs):
    contract = contract_of(wanted)
    view = contract.view(recorded(*specs))
    expected = between(*wanted.split("-"))
    np.testing.assert_allclose(samples(view, contract.electrodes[0]), expected, atol=1e-4)
    notes = admit(view, contract)
    assert f"{wanted} is derived" in notes[0] and all(isinstance(x, Note) for x in notes)
    assert any("taken to share" in x for x in notes) == (specs[0] == "C3")
    assert contract.view(view).channels == view.channels


def test_whatever_is_derived_from_random_channels_is_the_true_voltage():
    rng, places = np.random.default_rng(0), ["Fpz", "Cz", "C3", "C4", "O1", "Oz"]
    derived = 0
    for _ in range(150):
        sites = [f"{x}:{rng.choice(['M1', 'M2', 'AVG'])}" for x in rng.choice(places, 2, False)]
        pairs = {"-".join(rng.choice(places, 2, False)) for _ in range(2)}
        wanted = "-".join(rng.choice(places, 2, False))
        view = contract_of(wanted).view(recorded(*sites, *sorted(pairs)))
        if wanted in view.electrodes:
            derived += 1
            expected = between(*wanted.split("-"))
            np.testing.assert_allclose(samples(view, wanted), expected, atol=1e-4)
    assert 10 < derived < 140


@pytest.mark.parametrize(
    "specs", [["Fpz:M1", "Cz:M2"], ["Fpz", "Cz:M2"], ["Fpz:REF1", "Cz:REF2"], ["Fpz", "Cz:REF"]]
)
def test_nothing_is_derived_across_references(specs):
    contract = contract_of("Fpz-Cz")
    with pytest.raises(InputError, match=r"(?s)Fpz-Cz is missing.*derived from Fpz and Cz, if"):
        admit(contract.view(recorded(*specs)), contract)


def test_nothing_is_derived_across_rates():
    source = recorded("Fpz", "Cz")
    source = replace(source, channels=(source.channels[0], replace(source.channels[1], sfreq=200)))
    assert "Fpz-Cz" not in contract_of("Fpz-Cz").view(source).electrodes


@pytest.mark.parametrize(("spec", "other"), [("C3:Cz", "Cz"), ("C3-Cz", "Cz"), ("C3:AV", "AVG")])
def test_another_reference_is_a_warning(spec, other):
    contract = contract_of("C3-M2")
    view = contract.view(recorded(spec))
    assert other_references(view, contract) == {"C3": other}
    (warning,) = admit(view, contract)
    assert f"C3-{other} in place of C3-M2" in warning and not isinstance(warning, Note)


def test_an_ear_counts_as_its_mastoid_and_an_unstated_reference_is_noted():
    contract = contract_of("C3-M2")
    assert admit(contract.view(recorded("C3:A2")), contract) == []
    for spec in ("C3", "C3:REF"):
        (note,) = admit(contract.view(recorded(spec)), contract)
        assert isinstance(note, Note) and "not stated" in note


def test_a_contract_without_references_reads_a_recording_as_it_is():
    source = recorded("C3", "C4:Cz", "M1", "M2")
    assert contract_of("C3", "C4").view(source) is source
    assert "C3" not in contract_of("C3").view(recorded("C3-Cz")).electrodes


def test_a_polysomnogram_is_read_against_the_opposite_mastoids_and_a_cap_is_not():
    scored = against_opposite_mastoids(recorded("C3", "C4", "Cz", "A1", "A2"))
    for name, reference in (("C3", "A2"), ("C4", "A1"), ("Cz", "amplifier")):
        np.testing.assert_allclose(samples(scored, name), between(name, reference), atol=1e-4)
    cap = recorded(*ELECTRODES, "M1", "M2")
    assert against_opposite_mastoids(cap) is cap


def test_names_are_spelt_one_way_and_a_recipe_reads_them_back():
    contract = contract_of("c3-m2", "t7", "fpz-cz", "af7", "HB_1", references={"AF7": "average"})
    assert contract.electrodes == ("C3", "T3", "Fpz-Cz", "AF7", "HB_1")
    assert contract.references == {"C3": "M2", "AF7": "AVG"}
    assert Contract.model_validate_json(contract.model_dump_json()) == contract
    assert [len(x.positions) for x in contract.montage.channels] == [1, 1, 2, 1, 0]
    assert LeadContract(electrodes=["C3-M2"]) == LeadContract(electrodes=["C3"])


def test_a_stored_cap_is_not_looked_up():
    assert Contract.model_validate_json('{"cap": "a later net"}').cap == "a later net"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("electrodes: [C3-M2, C3-M1]", "C3 is listed twice"),
        ("electrodes: [C3-M2], references: {C3: Cz}", "contradicts"),
        ("electrodes: [C3], references: {C4: M1}", "List it under `electrodes`"),
        ("electrodes: [Fpz-Cz], references: {Fpz-Cz: M1}", "is a pair"),
        ("electrodes: [C3], references: {C3: ref}", "does not say what"),
        ("cap: GSN-Hydrocel129", "Did you mean `GSN-HydroCel-129`"),
    ],
)
def test_a_slip_in_the_montage_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        parse_params(f"contract: {{{keys}}}", "params.yaml")


def test_only_epochs_with_events_of_the_listed_kinds_lose_their_stage():
    events = (ScoredEvent("arousal", 5, 3), ScoredEvent("apnoea", 30, 30))
    contract = contract_of("C3", exclude_events=["apnoea"])
    view = contract.view(recorded("C3", events=events))
    assert [stage == UNKNOWN for stage in epoch_stages(view, 30)] == [False, True, False]
    assert admit(view, contract) == []
    assert view.bad == ()  # The apnoea index counts these epochs as sleep.
    assert "no scored events" in admit(recorded("C3"), contract)[0]


def test_touching_agrees_with_comparing_every_pair():
    rng, epochs = np.random.default_rng(0), [Span(30 * k, 30) for k in range(20)]
    for count in range(30):
        stretches = [Span(*x) for x in 5 * rng.integers(0, [120, 20], (count % 8, 2))]
        expected = [
            any(x.onset < epoch.onset + 30 and epoch.onset < x.onset + x.seconds for x in stretches)
            for epoch in epochs
        ]
        assert touching(epochs, stretches).tolist() == expected


def test_stored_recordings_that_lack_a_channel_are_to_be_ingested_again():
    stored = [(recorded("C3"), False), (recorded("C3"), True), (recorded("C3:M2", "Oz"), True)]
    missing, unstated = advice_on_stored(stored, contract_of("C3-M2", "Oz"))
    assert "3 stored recordings, 1 lack" in missing and "(Oz)" in missing and "again" in missing
    assert "1 state no reference" in unstated
    assert advice_on_stored(stored, contract_of("C3")) == []


def test_a_stager_s_pair_is_derived_from_its_sites():
    viewed = LeadContract(electrodes=["Fpz-Cz"]).view(recorded("Fpz", "Cz"))
    np.testing.assert_allclose(samples(viewed, "Fpz-Cz"), between("Fpz", "Cz"), atol=1e-4)


@pytest.mark.parametrize(
    ("specs", "expected"),
    [
        (["C3:A2", "C3:M2", "C3"], {"C3": "M2"}),
        (["C3:M2", "C3:M2", "C3:AVG"], {}),
        (["C3:M2", "C3:Ref", "C3"], {}),
    ],
)
def test_recordings_agree_on_a_reference_that_most_state_and_none_contradicts(specs, expected):
    assert agreed_references([recorded(spec) for spec in specs], contract_of("C3")) == expected


def test_only_a_stated_reference_that_changes_the_features_is_unlike_training():
    def warning(*specs, averaged=False):
        in_training = {"C3": "Cz", "C4": "Cz"}
        return unlike_training_warning(recorded(*specs), in_training, averaged=averaged)

    assert "C3-AVG, C4-AVG, and the training recordings had C3-Cz" in warning("C3:AVG", "C4:AVG")
    assert warning("C3:Cz", "C4:Cz") is warning("C3", "C4:Ref") is None
    assert warning("C3:Pz", "C4:Pz", averaged=True) is None
    assert warning("C3:M2", "C4:M1", averaged=True)
