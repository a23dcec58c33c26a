"""A recording that lost its end keeps the stages that the whole one has, up to the cut."""

import struct
from datetime import time

import edfio
import mne
import numpy as np
import pytest
from formats import edf
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from hypnomark.errors import InputError
from hypnomark.reading import read_recording
from hypnomark.reading.source import ReadOptions, Upload

SFREQ, SECONDS = 8, 7200
EEG = np.random.default_rng(0).normal(0, 20, (1, SFREQ * SECONDS))
NIGHT = tuple(np.random.default_rng(1).choice(["W", "N1", "N2", "N3", "REM"], 240).tolist())
FRACTIONS = [2 / 3, 1 / 2, 1 / 3, 1 / 6, 1 / 30]
SCORINGS = {
    "30 s lines": "\n".join(NIGHT),
    "10 s lines": "\n".join(np.repeat(NIGHT, 3)),
    "1 s lines": "\n".join(np.repeat(NIGHT, 30)),
    "onsets": "onset,duration,stage\n" + "\n".join(f"{30 * k},30,{x}" for k, x in enumerate(NIGHT)),
    "clock": "time,stage\n"
    + "\n".join(
        f"{22 + k // 120}:{k // 2 % 60:02}:{k % 2 * 30:02},{x}" for k, x in enumerate(NIGHT)
    ),
}
TWENTY_SECOND_LINES = "\n".join(["W"] * 61 + ["N2"] * 200 + ["REM"] * 99)
VISION_HEADER = (
    "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
    f"NumberOfChannels=1\nSamplingInterval={1e6 / SFREQ}\n{{}}\n[Binary Infos]\n"
    "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=C3,,1,uV\n"
)


@pytest.fixture(scope="module")
def cut(tmp_path_factory):
    """Gives a format's files with only their first seconds, and `extra` bytes of the next."""
    folder = tmp_path_factory.mktemp("whole")
    for name in ("a.edf", "a.bdf"):
        edf(folder / name, EEG, ["C3"], sfreq=SFREQ, starttime=time(22))
    fields = {"nbchan": 1, "srate": SFREQ, "pnts": EEG.size, "trials": 1, "data": "a.fdt"}
    places = np.array([("C3",)], [("labels", object)])
    savemat(folder / "a.set", {"EEG": fields | {"chanlocs": places}}, appendmat=False)
    (folder / "a.vhdr").write_text(VISION_HEADER.format(f"DataPoints={EEG.size}"))

    def first(name, seconds, extra=0, count=None):
        content = (folder / name).read_bytes()
        if width := {"a.edf": 2, "a.bdf": 3}.get(name):
            if count is not None:
                content = content[:236] + str(count).ljust(8).encode() + content[244:]
            return Upload(name, content[: 512 + seconds * SFREQ * width + extra])
        samples = EEG.astype("<f4").tobytes()[: seconds * SFREQ * 4 + extra]
        return Upload(name, content, (Upload("a.eeg", samples), Upload("a.fdt", samples)))

    return first


def scored(recording, text, times=None):
    return read_recording(recording, ReadOptions(stage_times=times), Upload("a.txt", text.encode()))


def up_to(seconds):
    return NIGHT[: -(-seconds // 30)]


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.vhdr", "a.set"])
@settings(max_examples=10)
@given(
    seconds=st.sampled_from([round(SECONDS * x) for x in FRACTIONS]) | st.integers(60, SECONDS),
    extra=st.integers(0, 3),
    form=st.sampled_from(list(SCORINGS)),
)
@example(seconds=4800, extra=0, form="30 s lines")
def test_the_stages_are_those_of_the_whole_night_up_to_the_cut(cut, name, seconds, extra, form):
    recording = scored(cut(name, seconds, extra), SCORINGS[form])
    assert recording.hypnogram.stages == up_to(seconds)
    assert seconds == SECONDS or "cut short" in recording.notes[0]
    assert "are unscored" not in " ".join(recording.notes)


@pytest.mark.parametrize("fraction", FRACTIONS)
def test_the_header_s_length_shows_that_lines_are_20_s(cut, fraction):
    whole = scored(cut("a.edf", SECONDS), TWENTY_SECOND_LINES).hypnogram.stages
    part = scored(cut("a.edf", round(SECONDS * fraction)), TWENTY_SECOND_LINES)
    assert part.hypnogram.stages == whole[: round(240 * fraction)]
    assert "Read as one stage per 20 s." in part.notes


@pytest.mark.parametrize("fraction", FRACTIONS)
def test_a_scoring_of_what_is_left_is_read_too(cut, fraction):
    seconds = round(SECONDS * fraction)
    recording = scored(cut("a.edf", seconds), "\n".join(up_to(seconds)))
    assert recording.hypnogram.stages == up_to(seconds)


def test_a_scoring_that_fits_neither_length_is_refused_with_both(cut):
    for lines in (NIGHT * 2, NIGHT[:120]):
        with pytest.raises(InputError, match=r"cut short.*40 of its 120 minutes.*belong together"):
            scored(cut("a.edf", 2400), "\n".join(lines))


@pytest.mark.parametrize("count", [-1, 0])
@pytest.mark.parametrize("fraction", FRACTIONS)
@pytest.mark.parametrize("form", ["30 s lines", "1 s lines", "onsets", "clock"])
def test_a_file_without_a_count_that_ends_within_a_record_is_cut(cut, count, fraction, form):
    seconds = round(SECONDS * fraction)
    recording = scored(cut("a.edf", seconds, 3, count), SCORINGS[form])
    assert recording.hypnogram.stages == up_to(seconds)
    assert "cut short" in " ".join(recording.notes)


def test_without_a_count_the_user_is_asked_where_two_line_lengths_are_possible(cut):
    assert scored(cut("a.edf", SECONDS, count=-1), SCORINGS["30 s lines"]).notes == ()
    half = scored(cut("a.edf", 3600, count=-1), SCORINGS["30 s lines"])
    assert half.hypnogram.stages == up_to(3600) and "may be cut short" in half.notes[0]
    for seconds, extra, form, step in ((4800, 0, "30 s lines", 30), (1000, 3, "10 s lines", 10)):
        with pytest.raises(InputError, match=f"--stage-times {step}"):
            scored(cut("a.edf", seconds, extra, -1), SCORINGS[form])
        recording = scored(cut("a.edf", seconds, extra, -1), SCORINGS[form], str(step))
        assert recording.hypnogram.stages == up_to(seconds)


def test_brainvision_without_a_length_is_known_to_be_cut_by_its_last_sample_or_markers(cut):
    header = VISION_HEADER.format("MarkerFile=a.vmrk").encode()
    within_a_sample = Upload("a.vhdr", header, cut("a.vhdr", 4800, 1).companions)
    assert scored(within_a_sample, SCORINGS["30 s lines"]).hypnogram.stages == up_to(4800)
    markers = Upload("a.vmrk", f"[Marker Infos]\nMk1=Comment,Lights on,{EEG.size},1,0".encode())
    with pytest.raises(InputError, match="--stage-times 30"):
        scored(
            Upload("a.vhdr", header, (*cut("a.vhdr", 4800).companions, markers)),
            SCORINGS["30 s lines"],
        )


@pytest.mark.parametrize("fraction", FRACTIONS)
def test_a_fif_file_is_read_up_to_a_cut_between_buffers_and_refused_otherwise(tmp_path, fraction):
    raw = mne.io.RawArray(EEG * 1e-6, mne.create_info(["C3"], SFREQ, "eeg"), verbose="error")
    raw.save(tmp_path / "a_raw.fif", buffer_size_sec=30, verbose="error")
    content, buffer_bytes = (tmp_path / "a_raw.fif").read_bytes(), 30 * SFREQ * 4
    first_buffer = content.index(struct.pack(">iii", 300, 4, buffer_bytes))
    end = first_buffer + round(240 * fraction) * (16 + buffer_bytes)
    recording = scored(Upload("a_raw.fif", content[:end]), SCORINGS["30 s lines"])
    assert recording.hypnogram.stages == NIGHT[: round(240 * fraction)]
    with pytest.raises(InputError, match="cut short"):
        scored(Upload("a_raw.fif", content[: end + 99]), SCORINGS["30 s lines"])


@pytest.mark.parametrize("fraction", FRACTIONS)
def test_stages_inside_a_cut_file_are_kept(tmp_path, fraction):
    marks = [edfio.EdfAnnotation(30 * k, 30, f"Sleep stage {x}") for k, x in enumerate(NIGHT)]
    content = edf(tmp_path / "a.edf", EEG, ["C3"], sfreq=SFREQ, annotations=marks).read_bytes()
    end = 768 + round((len(content) - 768) * fraction)
    recording = read_recording(Upload("a.edf", content[:end]))
    assert recording.hypnogram.stages == NIGHT[: round(240 * fraction)]
