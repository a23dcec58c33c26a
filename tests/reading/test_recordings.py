import tracemalloc
from contextlib import suppress

import edfio
import numpy as np
import pytest
from formats import EEG, NAMES, SFREQ, WRITERS, edf, raw
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from hypnomark.core.electrodes import assign_electrodes
from hypnomark.errors import InputError
from hypnomark.features import coherence
from hypnomark.reading import from_mne, read_recording
from hypnomark.reading.epochs import cut_epochs, epoch_spans
from hypnomark.reading.source import ReadOptions, Upload
from hypnomark.validation import Contract, admit

OPTIONS = ReadOptions(default_sfreq=SFREQ)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for name, write in WRITERS.items():
        write(folder / name)
    return folder


def as_upload(path, content=None):
    parts = [path.with_suffix(suffix) for suffix in (".eeg", ".fdt")]
    companions = tuple(Upload(p.name, p.read_bytes()) for p in parts if p.exists())
    return Upload(path.name, path.read_bytes() if content is None else content, companions)


def first_epoch(recording):
    return np.array(list(next(cut_epochs(recording, NAMES, 30)).signals.values()))


def patched(path, offset, text):
    content = bytearray(path.read_bytes())
    content[offset : offset + len(text)] = text
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_samples_and_features(files, name):
    wanted = EEG[:, : 30 * SFREQ]
    for source in (files / name, as_upload(files / name)):
        recording = read_recording(source, OPTIONS)
        assert {channel.sfreq for channel in recording.channels} == {SFREQ}
        np.testing.assert_allclose(first_epoch(recording), wanted, atol=0.01)
    np.testing.assert_allclose(
        coherence([first_epoch(recording)], SFREQ), coherence([wanted], SFREQ), atol=1e-4
    )


def test_mne_objects_are_recordings():
    import mne

    for signals in (raw(), mne.make_fixed_length_epochs(raw(), 30, verbose="error")):
        np.testing.assert_allclose(first_epoch(from_mne(signals)), EEG[:, : 30 * SFREQ], atol=1e-3)


@pytest.mark.parametrize("name", WRITERS)
@given(data=st.data())
def test_a_cut_or_corrupted_file_raises_only_our_own_error(files, name, data):
    content = bytearray((files / name).read_bytes()[: 150_000 if name.endswith("csv") else None])
    near_start = st.integers(0, min(len(content) - 1, data.draw(st.sampled_from([300, 6000]))))
    for at, byte in data.draw(st.lists(st.tuples(near_start, st.integers(0, 255)), max_size=6)):
        content[at] = byte
    end = data.draw(st.none() | st.integers(0, len(content)))
    with suppress(InputError):
        recording = read_recording(as_upload(files / name, bytes(content[:end])), OPTIONS)
        assert all(
            x.dtype == np.float32 for x in next(cut_epochs(recording, NAMES, 30)).signals.values()
        )


def test_assumptions_about_a_bare_matrix_are_reported(files):
    notes = " ".join(read_recording(files / "rows.mat").notes)
    assert "500 Hz is assumed" in notes and "Fp1 Fp2 F3" in notes
    described = read_recording(
        files / "rows.mat", ReadOptions(SFREQ, tuple(NAMES[::-1]), unit="uV")
    )
    assert described.notes == () and described.channels[0].electrode == "O2"


def test_an_impossible_date_is_read_and_the_patient_is_not(tmp_path):
    path = edf(tmp_path / "a.edf", patient=edfio.Patient(name="Surname"))
    recording = read_recording(patched(path, 168, b"31.02.yy25:61:\xff\xff"))
    assert recording.seconds == 31 and "Surname" not in repr(recording)


def test_a_channel_without_a_range_is_dropped_and_matters_only_if_needed(tmp_path):
    path, minimum = edf(tmp_path / "a.edf"), 256 + 19 * 104
    recording = read_recording(patched(path, minimum + 19 * 8, path.read_bytes()[minimum:][:8]))
    assert "Fp1 is dropped" in recording.notes[0]
    assert admit(recording, Contract(electrodes=("C3", "C4"), sfreq=128)) == [
        "16 extra channels not used."
    ]
    with pytest.raises(InputError, match=r"(?s)Fp1 is missing.*minimum equals its maximum"):
        admit(recording, Contract())


@pytest.mark.parametrize(
    ("change", "seconds", "note"), [(-5000, 29, "2 s are lost"), (5000, 32, "all 32")]
)
def test_a_file_of_another_length_keeps_its_whole_records(tmp_path, change, seconds, note):
    content = edf(tmp_path / "a.edf").read_bytes()
    recording = read_recording(Upload("a.edf", (2 * content)[: len(content) + change]))
    assert recording.seconds == seconds and note in recording.notes[0]


@pytest.mark.parametrize(("gap", "onsets"), [(0, [0, 30, 60]), (15, [0, 55])])
def test_no_epoch_spans_a_gap(tmp_path, gap, onsets):
    path = edf(tmp_path / "a.edf", np.tile(EEG, 3)[:2], NAMES[:2], annotations=[])
    content = patched(path, 192, b"EDF+D").read_bytes()[: -9 * (4 * SFREQ + 6) if gap else None]
    for second in reversed(range(40, 85 if gap else 0)):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + gap))
    recording = read_recording(Upload("a.edf", content))
    assert [span.onset for span in epoch_spans(recording, 30)] == onsets


@pytest.mark.parametrize(
    ("unit", "factor"), [("", 1), ("", 1e-6), ("?!", 1e-3), ("MV", 1e-3), ("microV", 1)]
)
def test_a_blank_or_odd_unit_is_inferred(tmp_path, unit, factor):
    recording = read_recording(edf(tmp_path / "a.edf", EEG * factor, unit=unit))
    np.testing.assert_allclose(first_epoch(recording), EEG[:, : 30 * SFREQ], atol=0.05)


def test_a_wrong_unit_is_doubted_and_can_be_overridden(tmp_path):
    path = edf(tmp_path / "a.edf", unit="V")
    assert "--unit" in read_recording(path).notes[0]
    assert first_epoch(read_recording(path, ReadOptions(unit="uV"))).std() == pytest.approx(
        28, abs=1
    )


def test_each_channel_keeps_its_own_rate(tmp_path):
    path = edf(
        tmp_path / "a.edf",
        [EEG[0], EEG[1, ::2], EEG[2, ::128]],
        ["C3", "C4", "SpO2"],
        sfreq=[128, 64, 1],
    )
    recording = read_recording(path)
    assert [x.size for x in recording.read([0, 1], 0, 30)] == [3840, 1920]
    with pytest.raises(InputError, match="below 100 Hz"):
        admit(recording, Contract(electrodes=("C3", "C4")))


def test_a_long_night_is_read_an_epoch_at_a_time(tmp_path):
    path = edf(tmp_path / "a.edf", np.tile(EEG, 60))
    tracemalloc.start()
    count = sum(1 for _ in cut_epochs(read_recording(path), ["C3", "C4"], 30))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 62 and peak < path.stat().st_size / 5


@pytest.mark.parametrize(
    ("labels", "sites"),
    [
        (
            ["C3-M2", "C4:A1", "EEG FP1-REF", "Fp2.", "T7", "ECG"],
            ["C3", "C4", "Fp1", "Fp2", "T3", None],
        ),
        (["Fp1-F7", "F7-T3", "EEG Fpz-Cz"], [None, None, None]),
        (["T3", "T7", "O1"], [None, None, "O1"]),
        (["C3", "C11", "C13"], [None, None, None]),
    ],
)
def test_labels_become_electrodes_only_when_they_are(labels, sites):
    assert [found and found.site for found in assign_electrodes(labels, {})[0]] == sites


def test_a_mapping_settles_a_collision():
    found, _ = assign_electrodes(["T3", "T7", "Ch 1"], {"t7": "T3", "Ch 1": "Cz"})
    assert [d and d.site for d in found] == [None, "T3", "Cz"]


def test_a_hypnogram_is_not_a_recording(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "Sleep stage W")]).write(
        tmp_path / "a.edf"
    )
    with pytest.raises(InputError, match="a hypnogram, not a recording"):
        read_recording(tmp_path / "a.edf")


def test_a_lying_header_or_a_huge_inflation_is_refused_in_little_memory(tmp_path):
    savemat(tmp_path / "a.mat", {"x": np.zeros((19, 1_000_000))}, do_compression=True)
    np.savez_compressed(tmp_path / "a.npz", x=np.zeros((19, 1_000_000)))
    patched(edf(tmp_path / "channels.edf"), 252, b"9999")
    patched(edf(tmp_path / "long.edf"), 244, b"99999999")
    for path in tmp_path.iterdir():
        tracemalloc.start()
        with pytest.raises(InputError, match="over the limit"):
            read_recording(path)
        assert tracemalloc.get_traced_memory()[1] < 40e6
        tracemalloc.stop()


def test_nothing_is_unpickled_and_no_path_is_followed(files, tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]), allow_pickle=True)
    header = (files / "vision.vhdr").read_text().replace("=vision.eeg", f"={files}/vision.eeg")
    (tmp_path / "a.vhdr").write_text(header)
    with pytest.raises(InputError, match=r"a\.npy"):
        read_recording(tmp_path / "a.npy")
    with pytest.raises(InputError, match="not beside it"):
        read_recording(tmp_path / "a.vhdr")


def test_a_csv_may_have_a_title_units_remarks_and_empty_cells():
    lines = [f"{10 * k},{k % 7},{'' if k == 0 else k % 5},{'blink' * (k == 3)}" for k in range(50)]
    text = "\n".join(["Exported by the amplifier", "time,C3,C4,event", "ms,mV,mV,", *lines])
    recording = read_recording(Upload("a.csv", text.encode()))
    assert [(c.electrode, c.sfreq) for c in recording.channels] == [("C3", 100), ("C4", 100)]
    np.testing.assert_array_equal(recording.read([0, 1], 0, 0.02), [[0, 1000], [np.nan, 1000]])


def test_empty_rows_keep_their_time_and_a_stage_column_hides_no_recording():
    lines = [",,," if 300 <= k < 350 else f"P1,{k % 7},{k % 5},N2" for k in range(400)]
    upload = Upload("a.csv", "\n".join(["subject,C3,C4,stage", *lines, ",,,"]).encode())
    recording = read_recording(upload, ReadOptions(sfreq=100))
    assert recording.seconds == 4 and np.isnan(recording.read([0], 3, 3.5)[0]).all()
    assert "`stage` is not read" in " ".join(recording.notes)
