"""The vault keeps all the EEG, the ECG, the SpO2 and the events, and no later copy costs it any."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hypnomark.core.events import ScoredEvent
from hypnomark.core.recording import Channel, Recording, Span, Step
from hypnomark.core.stages import Hypnogram
from hypnomark.errors import InputError
from hypnomark.vault import Catalog, Intake, Vault
from hypnomark.vault.joining import joined_catalog

SITES = (Channel("EEG C3-M2", 100.0, "C3", "M2"), Channel("EEG C4-M1", 100.0, "C4", "M1"))
PAIR = Channel("EEG Fpz-Cz", 100.0, "Fpz-Cz", "Cz")
OZ = Channel("EEG Oz", 100.0, "Oz")
ECG = Channel("ECG of Jane Doe", 200.0, kind="ecg")
SPO2 = Channel("Sat Jane", 1.0, kind="spo2")
EVERYTHING = (SPO2, *SITES, Channel("Chin", 100.0, kind="emg"), PAIR, ECG)
APNOEA, AROUSAL = ScoredEvent("apnoea", 12.5, 15.0), ScoredEvent("arousal", 28.0, 4.0)
SPANS = (Span(0.0, 100.0), Span(130.0, 61.0))
MANUAL = Hypnogram(("N2",) * 6)


def night(channels=EVERYTHING, seed=0, gain=1.0, flat=(), **fields):
    """A simulated night whose channel of a given label has the same samples in every copy."""

    def read(picks, start, stop):
        span = next(span for span in reversed(SPANS) if span.onset <= start)
        signals = []
        for channel in (channels[pick] for pick in picks):
            rng = np.random.default_rng([seed, int(span.onset), *channel.label.encode()])
            whole = rng.integers(-999, 999, round(span.seconds * channel.sfreq))
            first, last = (span.position(time, channel.sfreq) for time in (start, stop))
            signals.append((whole[first:last] * gain * (channel not in flat)).astype("f4"))
        return signals

    steps = {channel.label: Step(gain) for channel in channels}
    return Recording(fields.pop("name", "night.edf"), channels, SPANS, read, steps=steps, **fields)


def ingest(vault, *recordings, person="ann"):
    intake = Intake(vault)
    outcomes = [intake.add_recording(recording, person, None) for recording in recordings]
    intake.commit(simulated=True)
    return outcomes, " ".join(note for notes in intake.notes.values() for note in notes)


def only_entry(vault):
    (entry,) = vault.catalog().entries
    assert [path.stem for path in vault.folder.glob("recordings/*")] == [entry.id]
    return entry


def labels(entry):
    return [channel.label for channel in entry.channels + entry.body_channels]


def format_of(vault):
    return json.loads((vault.folder / "vault.json").read_text())["format"]


@pytest.fixture
def vault(tmp_path):
    return Vault.create(tmp_path / "data")


@pytest.fixture
def released(vault):
    """A vault with the night's two sites, in an entry without the fields of format 3."""
    ingest(vault, night(SITES, hypnogram=MANUAL))
    channels = tuple(replace(channel, reference=None) for channel in only_entry(vault).channels)
    update = {"channels": channels, "all_eeg": False, "source_channels": len(EVERYTHING)}
    entries = (only_entry(vault).model_copy(update=update),)
    vault.save(vault.catalog().model_copy(update={"entries": entries}), vault.labels())
    return vault


@pytest.mark.parametrize("sfreq", [1.0, 0.5, 1 / 3, 0.25, 0.1, 1 / 70, 0.001, 16.0])
def test_every_stored_channel_comes_back_bit_for_bit(vault, sfreq):
    channels = (replace(SPO2, sfreq=sfreq), *EVERYTHING[1:], replace(ECG, label="ECG2"))
    source = night(channels, events=(APNOEA, AROUSAL), cap="biosemi32")
    ingest(vault, source)
    entry = only_entry(vault)
    stored, signals = vault.recording(entry)
    assert labels(entry) == ["C3", "C4", "Fpz-Cz", "ECG", "SpO2"]
    assert [channel.reference for channel in stored.channels] == ["M2", "M1", "Cz", None, None]
    assert (stored.first_of("ecg"), stored.first_of("spo2")) == (3, 4)
    assert (stored.events, stored.cap) == (source.events, source.cap)
    for times in [(0, 100), (7, 8), (29, 61), (130, 191), (190, 191)]:
        expected = source.read([1, 2, 4, 5, 0], *times)
        for ours, theirs in zip(stored.read(range(5), *times), expected, strict=True):
            assert ours.tobytes() == theirs.tobytes()
    signals.finish()
    assert "Jane" not in vault.catalog().model_dump_json()
    samples = sum(channel.sfreq for channel in stored.channels) * stored.seconds
    assert vault.signal_file(entry.id).path.stat().st_size < 1.01 * 2 * samples


def test_a_channel_that_ends_early_shifts_no_other(vault):
    source = night()

    def read(picks, start, stop):
        signals = zip(picks, source.read(picks, start, stop), strict=True)
        return [signal[:-1] if pick == 0 else signal for pick, signal in signals]

    ingest(vault, replace(source, read=read))
    eeg, spo2 = vault.recording(only_entry(vault))[0].read([0, 4], 130, 191)
    assert eeg.tobytes() == source.read([1], 130, 191)[0].tobytes()
    assert np.flatnonzero(np.isnan(spo2)).tolist() == [60]


@pytest.mark.parametrize(
    "new", [night((*SITES, SPO2)), night((*SITES, OZ)), night(SITES, events=(APNOEA,))]
)
def test_the_format_rises_only_with_something_new_and_never_falls(vault, new):
    ingest(vault, night(SITES))
    with pytest.raises(InputError, match="belongs to another"):
        ingest(vault, new, person="bob")
    assert format_of(vault) == 2
    assert ingest(vault, new)[0] == ["updated"]
    ingest(vault, night(SITES, seed=1))
    assert format_of(vault) == 3


@pytest.mark.parametrize("gain", [1.0, 0.5])
def test_a_night_of_an_earlier_release_gains_channels_and_keeps_its_scoring(released, gain):
    before = only_entry(released)
    assert before.may_lack_channels
    with pytest.raises(InputError, match="belongs to another"):
        Intake(released, dry_run=True).add_recording(night(gain=gain), "bob", None)
    assert ingest(released, night(gain=gain)) == (["updated"], "")
    after = only_entry(released)
    assert labels(after) == ["C3", "C4", "Fpz-Cz", "ECG", "SpO2"]
    assert (after.fingerprint, after.reference) == (before.fingerprint, before.reference)
    assert after.hypnogram == MANUAL
    assert not after.may_lack_channels
    assert ingest(released, night(gain=gain)) == (["unchanged"], "")


def test_a_night_that_gains_nothing_is_unchanged_and_known_to_be_whole(released):
    before = only_entry(released)
    muscles = [Channel(f"EMG {number}", 100.0, kind="emg") for number in range(4)]
    assert ingest(released, night((*SITES, *muscles))) == (["unchanged"], "")
    assert only_entry(released).id == before.id
    assert not only_entry(released).may_lack_channels
    assert format_of(released) == 2


@pytest.mark.parametrize(
    ("channels", "lacks"),
    [((*SITES, PAIR, SPO2), "ECG"), ((*SITES, OZ, ECG, SPO2), "Fpz-Cz"), ((PAIR,), "C3, C4, ECG")],
)
def test_a_lesser_copy_adds_its_scoring_and_takes_nothing_away(vault, channels, lacks):
    ingest(vault, night(events=(APNOEA,)))
    before = only_entry(vault)
    outcomes, notes = ingest(vault, night(channels))
    assert (outcomes, only_entry(vault)) == (["unchanged"], before)
    assert f"holds this night with {lacks}" in notes
    assert "no scored breathing events" in notes
    assert ingest(vault, night(channels, hypnogram=MANUAL, events=(AROUSAL,)))[0] == ["updated"]
    after = only_entry(vault)
    assert (after.id, after.hypnogram, after.events) == (before.id, MANUAL, (APNOEA, AROUSAL))


def test_a_lesser_copy_replaces_a_damaged_file_and_says_what_is_gone(vault):
    ingest(vault, night())
    vault.signal_file(only_entry(vault).id).path.write_bytes(b"damaged")
    outcomes, notes = ingest(vault, night((*SITES, PAIR, SPO2)))
    assert outcomes == ["updated"]
    assert "but has no ECG" in notes
    assert vault.signal_file(only_entry(vault).id).is_whole()


def test_a_corrected_name_or_event_replaces_the_stored_one(vault):
    ingest(vault, night((*SITES, OZ), events=(APNOEA,)))
    hypopnoea = replace(APNOEA, kind="hypopnoea")
    renamed = night((*SITES, replace(OZ, electrode="O1")), events=(hypopnoea,))
    assert ingest(vault, renamed) == (["updated"], "")
    assert (labels(only_entry(vault))[-1], only_entry(vault).events) == ("O1", (hypopnoea,))


@pytest.mark.parametrize("order", [1, -1])
def test_two_copies_in_one_ingest_or_on_two_sides_of_a_merge_give_the_fuller_night(vault, order):
    copies = [night(SITES, name="eeg.edf", events=(APNOEA,)), night(name="psg.edf")][::order]
    sides = []
    for copy in copies:
        intake = Intake(vault, dry_run=True)
        intake.add_recording(copy, "ann", None)
        intake.commit(simulated=True)
        sides.append(intake.catalog)
    merged, notes = joined_catalog(Catalog(secret=""), *sides)
    ingest(vault, *copies)
    assert (merged.entries, notes) == ((only_entry(vault),), [])
    assert (len(labels(only_entry(vault))), only_entry(vault).events) == (5, (APNOEA,))


def test_people_who_share_only_a_flat_reference_or_a_detached_probe_are_not_copies(vault):
    cz = Channel("Cz", 100.0, "Cz")
    for seed, person in enumerate(["ann", "bob"]):
        recording = night((cz, OZ, SPO2), seed, flat=(cz, SPO2))
        assert ingest(vault, recording, person=person)[0] == ["added"]
