"""Recordings as their formats' specifications allow them, and a lab's own marks."""

import mne
import numpy as np
import pytest
from formats import EEG, NAMES, SFREQ, brainvision, edf
from scipy.io import savemat

from hypnomark.core.recording import Span
from hypnomark.errors import InputError
from hypnomark.reading import find_recordings, read_recording
from hypnomark.reading.epochs import epoch_stages
from hypnomark.reading.source import Upload


def assert_is_the_eeg(recording, eeg=EEG):
    assert recording.spans == (Span(0, eeg.shape[1] / SFREQ),)
    np.testing.assert_allclose(recording.read(range(19), 0, recording.end), eeg, atol=0.01)


def eeglab(path, data, **more):
    fields = {"nbchan": 19, "srate": SFREQ, "pnts": EEG.shape[1], "trials": 1, "data": data}
    places = np.array([(name,) for name in NAMES], [("labels", object)])
    savemat(path, {"EEG": fields | {"chanlocs": places} | more}, appendmat=False)
    return path


def test_eeglab_s_dat_is_transposed_and_its_boundary_may_be_a_number(tmp_path):
    EEG.astype("<f4").tofile(tmp_path / "a.dat")
    assert_is_the_eeg(read_recording(eeglab(tmp_path / "a.set", "a.dat")))
    event = {"type": -99, "latency": 10 * SFREQ + 0.5, "duration": 60.0 * SFREQ}
    cut = read_recording(eeglab(tmp_path / "b.set", EEG, event=event, ref="averef"))
    assert (cut.spans[1].onset, cut.removed, cut.references) == (10, ((10, 60),), ["AVG"])


def edited_brainvision(path, *changes):
    brainvision(path)
    text = path.read_text("utf-8")
    for old, new in changes:
        text = text.replace(old, new)
    path.write_text(text, "utf-8")
    return path


def test_brainvision_s_offset_data_file_and_a_marker_at_zero(tmp_path):
    changes = [
        ("=a.eeg", "=b.eeg\nMarkerFile=a.vmrk"),
        ("_32", "_32\nDataOffset=10\nTrailerSize=80"),
    ]
    path = edited_brainvision(tmp_path / "a.vhdr", *changes)
    (tmp_path / "b.eeg").write_bytes(bytes(10) + (tmp_path / "a.eeg").read_bytes() + bytes(80))
    (tmp_path / "a.eeg").write_bytes(bytes(76 * 4000))
    (tmp_path / "a.vmrk").write_text(
        "[Marker Infos]\nMk1=New Segment,,0,1,0,20240305223000000000\nMk2=Bad Interval,,129,256,0"
    )
    assert_is_the_eeg(recording := read_recording(path))
    assert (recording.start.hour, recording.bad) == (22, (Span(1, 2),))


@pytest.mark.parametrize("by_channel", [False, True])
def test_brainvision_s_samples_as_text(tmp_path, by_channel):
    about = "[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1\nSkipColumns=1\n[Binary Infos]"
    changes = [("=BINARY", "=ASCII"), ("[Binary Infos]", about)]
    path = edited_brainvision(
        tmp_path / "a.vhdr", *changes, *[("MULTIPLEXED", "VECTORIZED")] * by_channel
    )
    rows = (
        " ".join(["x", *(f"{x:.3f}" for x in row)]) for row in 2 * (EEG if by_channel else EEG.T)
    )
    (tmp_path / "a.eeg").write_text("\n".join(["titles", *rows]).replace(".", ","))
    assert_is_the_eeg(read_recording(path))


def test_brainvision_s_reference_field(tmp_path):
    common = read_recording(edited_brainvision(tmp_path / "a.vhdr", (",,0.5", ",FCz,0.5")))
    assert (len(common.electrodes), common.references) == (19, ["FCz"])
    chain = [(f"={a},,", f"={a},{b},") for a, b in zip(NAMES, np.roll(NAMES, 1), strict=True)]
    pairs = read_recording(edited_brainvision(tmp_path / "b.vhdr", *chain)).electrodes
    assert pairs and all("-" in name for name in pairs)


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_a_fif_that_mne_split_is_one_recording_on_disk_and_as_an_upload(tmp_path, naming):
    eeg = np.tile(EEG, 9)
    raw = mne.io.RawArray(1e-6 * eeg, mne.create_info(NAMES, SFREQ, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([45, 250], [20, 1], "BAD_movement"))
    raw.save(tmp_path / "a_eeg.fif", split_size="2MB", split_naming=naming, verbose="error")
    parts, (first,) = sorted(tmp_path.iterdir()), find_recordings(tmp_path)
    uploads = tuple(Upload(path.name, path.read_bytes()) for path in parts)
    assert len(parts) > 2
    for source in (first, Upload(first.name, first.read_bytes(), uploads)):
        assert_is_the_eeg(recording := read_recording(source), eeg)
        assert [k for k, x in enumerate(epoch_stages(recording, 30)) if x == "?"] == [1, 2, 8]
    with pytest.raises(InputError, match="not beside it"):
        read_recording(Upload(first.name, first.read_bytes()))


def test_bids_marks_of_bad_channels_and_stretches(tmp_path):
    (tmp_path / "sub-1_channels.tsv").write_text("name\tstatus\nC3\tbad\nC4\tgood")
    (tmp_path / "sub-1_events.tsv").write_text("onset\tduration\ttrial_type\n3\t4\tBAD_pop")
    recording = read_recording(edf(tmp_path / "sub-1_eeg.edf"))
    assert set(NAMES) - set(recording.electrodes) == {"C3"} and recording.bad == (Span(3, 4),)
