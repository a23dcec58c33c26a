import random
import re

import mne
import numpy as np
import pytest
from formats import NAMES, edf
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from studies import Terminal

from hypnomark.core.electrodes import channel_name
from hypnomark.core.labels import identify
from hypnomark.core.presets import PRESETS
from hypnomark.errors import InputError, Note
from hypnomark.params import Params, load_params, parse_params
from hypnomark.reading import from_mne, kind_of, read_recording
from hypnomark.reading.leads import ranked_leads, with_leads
from hypnomark.reading.source import ReadOptions, Upload
from hypnomark.staging.montage import eye_and_chin
from hypnomark.studies.init import create_study
from hypnomark.studies.inspection import inspect
from hypnomark.validation import Contract
from hypnomark.validation.leads import LeadContract

EGI = [f"E{number}" for number in range(1, 129)]
BIOSEMI = [f"{letter}{number}" for letter in "ABCD" for number in range(1, 33)]
# Each label is read as a name, as name/reference, as a kind in lower case, or as nothing.
LABEL_SETS = {
    "sleep-edf": {
        "EEG Fpz-Cz": "Fpz-Cz", "EEG Pz-Oz": "Pz-Oz", "EOG horizontal": "eog",
        "Resp oro-nasal": None, "EMG submental": "emg", "Event marker": None,
    },
    "shhs1": {
        "SaO2": "spo2", "H.R.": None, "EEG(sec)": "EEG2", "ECG": "ecg", "EMG": "emg",
        "EOG(L)": "eog", "EEG": "EEG", "THOR RES": None, "OX stat": None,
    },
    "shhs2": {"EEG": "EEG", "EEG 2": "EEG2", "PR": None},
    "mesa": {
        "EKG": "ecg", "EOG-L": "eog", "EEG1": "EEG1", "EEG2": "EEG2", "EEG3": "EEG3",
        "EEG1_Off": None, "EKG_Off": None, "Pleth": None, "OxStatus": None, "SpO2": "spo2",
    },
    "mros": {
        "C3": "C3", "C4": "C4", "A1": "A1", "A2": "A2", "LOC": "eog", "L Chin": "emg",
        "Leg L": "emg", "ECG L": "ecg",
    },
    "nox": {
        "C3": None, "C3 Impedance": None, "C3-M2": "C3/M2", "M1": "M1", "M2": "M2",
        "M1-M2": "M1-M2", "E1": "eog", "E1-M2": "eog", "E1 Impedance": None,
        "ECG Impedance": None, "ECG": "ecg", "SpO2 Quality": None, "SpO2": "spo2", "Pulse": None,
    },
    "cap": {
        "Fp2-F4": "Fp2-F4", "F4-C4": "F4-C4", "C4-P4": "C4-P4", "P4-O2": "P4-O2",
        "C4-A1": "C4/A1", "ROC-LOC": "eog", "EMG1-EMG2": "emg", "ECG1-ECG2": "ecg",
    },
    "ucddb": {"C3A2": "C3/A2", "C4A1": "C4/A1", "Sound": None},
    "mass": {"EEG C3-CLE": "C3/CLE", "EEG C4-LER": "C4/LER", "EEG A2-CLE": "A2/CLE"},
    "one mastoid": {"C3-M1": "C3/M1", "C4-M1": "C4/M1", "M2-M1": "M2/M1"},
    "against Cz": {f"{name}-Cz": f"{name}/Cz" for name in ("F3", "F4", "O1", "O2", "M1")},
    "dreem": {"EEG F7-O1": "F7-O1", "EEG F8-O2": "F8-O2", "EEG F8-F7": "F8-F7"},
    "muse": {"RAW_TP9": "TP9", "RAW_AF7": "AF7", "Delta_AF7": None, "AUX_RIGHT": None},
    "zmax": {"EEG L": "EEG L", "EEG R": "EEG R", "BATT": None},
    "headband": {"HB_1": "HB_1", "HB_2": "HB_2", "HB_PULSE": None},
    "ear": {name: name for name in ("ELA", "ELB", "ERA", "ERB")},
    "egi": {name: name for name in EGI} | {"ECG": "ecg"},
    "biosemi": {name: name for name in BIOSEMI} | {"EXG1": None, "Status": None},
}  # fmt: skip


def noise(channels, seconds=31, sfreq=100):
    rng = np.random.default_rng(0)
    return 20 * (rng.normal(size=(channels, seconds * sfreq)) + rng.normal(size=seconds * sfreq))


def written(folder, labels, name="night.edf", **options):
    return edf(folder / name, noise(len(labels)), list(labels), sfreq=100, **options)


def readings(recording):
    return [
        "/".join(filter(None, (channel.electrode, channel.reference))) or channel.kind
        for channel in recording.channels
    ]


@pytest.mark.parametrize("cohort", LABEL_SETS)
def test_labels_in_use_are_read_as_what_they_are(tmp_path, cohort):
    path = written(tmp_path, LABEL_SETS[cohort])
    recording = read_recording(path)
    assert readings(recording) == list(LABEL_SETS[cohort].values())
    assert recording.cap == {"egi": "GSN-HydroCel-128", "biosemi": "biosemi128"}.get(cohort)
    facts = inspect(path, Contract(), ReadOptions(), own_electrodes=True)
    assert facts.usable and facts.eeg == tuple(recording.electrodes), facts.problems
    assert set(facts.channels) == (set() if recording.cap else set(facts.eeg) & set(NAMES))


@pytest.mark.parametrize("cohort", LABEL_SETS)
def test_case_padding_and_separators_change_nothing(cohort):
    rng = random.Random(cohort)

    def variant(label):
        label = re.sub("-", lambda _: rng.choice(["-", ":", " - ", "_", "\N{EN DASH}"]), label)
        label = re.sub("(?<=EEG) ", lambda _: rng.choice([" ", "_", "-", "  "]), label)
        label = rng.choice([str.upper, str.lower, str.title, str])(label)
        return rng.choice(["", " "]) + label + rng.choice(["", "  ", "."])

    wanted = identify(list(LABEL_SETS[cohort]), {})
    for _ in range(20):
        labels = [variant(label) for label in LABEL_SETS[cohort]]
        found = identify(labels, {})
        assert (found.eeg, found.kinds, found.cap) == (wanted.eeg, wanted.kinds, wanted.cap), labels


PIECES = ["EEG", " ", "-", "C3", "Fp3", "Cz", "M1", "A2", "E", "7", "36", "h", "Ref", "Smith", "٣"]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=4).map("".join), max_size=8))
def test_any_header_gives_distinct_names_that_params_accept(labels):
    found = identify(labels, {}, types=["eeg"] * len(labels))
    names = [eeg.site for eeg in found.eeg if eeg]
    assert len(set(names)) == len(names)
    assert [channel_name(name) for name in names] == names
    assert all(str(eeg).isascii() and "smith" not in str(eeg).lower() for eeg in found.eeg)


def test_a_label_that_may_be_anything_is_numbered(tmp_path):
    recording = read_recording(written(tmp_path, ["EEG Jane Smith", "EEG", "EEG 1961-03-02"]))
    assert readings(recording) == ["EEG2", "EEG", "EEG3"]


@pytest.mark.parametrize(
    ("cohort", "preset", "wanted"),
    [
        ("shhs1", "SHHS", ["C3/A2", "C4/A1"]),
        ("shhs2", "shhs", ["C4/A1", "C3/A2"]),
        ("mesa", "mesa", ["Fz-Cz", "Cz-Oz", "C4/M1"]),
    ],
)
def test_a_preset_says_what_an_ambiguous_label_is(tmp_path, cohort, preset, wanted):
    path = written(tmp_path, LABEL_SETS[cohort])
    assert "shhs or mesa" in read_recording(path).notes[0]
    params = parse_params(f"channels: {{preset: {preset}}}", "params.yaml")
    recording = read_recording(path, params.read_options)
    assert [readings(recording)[k] for k in recording.electrodes.values()] == wanted
    assert recording.notes == ()


@pytest.mark.parametrize("pipeline", ["biomarkers", "staging"])
def test_a_study_starts_with_a_preset(tmp_path, pipeline):
    study = create_study(tmp_path, pipeline, preset="mesa")
    assert load_params(study.params).channels.mapping == PRESETS["mesa"]
    with pytest.raises(InputError, match=r"Set `channels\.preset`"):
        create_study(tmp_path, pipeline, preset="shhs")


def test_a_misspelt_preset_or_name_is_refused():
    for setting, remedy in (("preset: shs", "`shhs`"), ("rename: {X: C33}", "`C3`")):
        with pytest.raises(InputError, match=f"Did you mean {remedy}"):
            parse_params(f"channels: {{{setting}}}", "params.yaml")


def test_renaming_takes_any_name_and_warns_if_it_moves_a_site(tmp_path):
    rename = {"AF7": "o1", "Ch 1": "c3-m2", "Ch 2": "fpz-cz", "X1": "ECG", "T7": "T3"}
    options = Params(channels={"rename": rename}).read_options
    recording = read_recording(written(tmp_path, rename), options)
    assert readings(recording) == ["O1", "C3/M2", "Fpz-Cz", "ecg", "T3"]
    (warning,) = recording.notes
    assert "`AF7` is read as O1" in warning and not isinstance(warning, Note)


def test_a_format_s_own_types_count(tmp_path):
    labels = ["Fp1", "AF7", "left", "heart", "Flow"]
    types = ["eog", "eog", "eeg", "ecg", "eeg"]
    wanted = ["Fp1", "eog", "EEG", "ecg", None]
    raw = mne.io.RawArray(noise(5) / 1e6, mne.create_info(labels, 100, types), verbose="error")
    assert readings(from_mne(raw)) == wanted

    path = written(tmp_path, labels, "sub-1_eeg.edf")
    rows = [f"{label}\t{stated.upper()}" for label, stated in zip(labels, types, strict=True)]
    (tmp_path / "sub-1_channels.tsv").write_text("\n".join(["name\ttype", *rows]))
    assert readings(read_recording(path)) == wanted

    places = np.array(list(zip(labels, types, strict=True)), [("labels", "O"), ("type", "O")])
    eeg = {"nbchan": 5, "srate": 100, "pnts": 3100, "trials": 1, "chanlocs": places}
    savemat(tmp_path / "a.set", {"EEG": eeg | {"data": noise(5)}}, appendmat=False)
    assert readings(read_recording(tmp_path / "a.set")) == wanted


def test_the_type_that_every_channel_has_by_default_does_not_count():
    assert identify(["C3", "X1"], {}, ["eeg", "eeg"]).eeg[1] is None
    assert [eeg.site for eeg in identify(["0", "1"], {}, ["eeg", "eeg"]).eeg] == ["EEG", "EEG2"]


@pytest.mark.parametrize(("unit", "scale"), [("%", 1), ("", 1), ("", 0.01), ("V", 1e-6)])
@pytest.mark.parametrize("override", [None, "mV"])
def test_spo2_is_read_in_percent_though_its_probe_is_off_for_a_while(
    tmp_path, unit, scale, override
):
    spo2 = np.full(3100, 96.0)
    spo2[1000:2000] = 0.9
    signals = [noise(1)[0] / 1e3, spo2 * scale]
    path = edf(tmp_path / "a.edf", signals, ["C3", "SpO2"], unit=unit, sfreq=100)
    recording = read_recording(path, ReadOptions(unit=override))
    np.testing.assert_allclose(recording.read([1], 0, 31)[0], spo2, atol=0.02)


def test_neither_ecg_nor_spo2_sways_the_eeg_s_unit(tmp_path):
    signals = noise(3) * [[1e-6], [1e-6], [1]]
    path = edf(tmp_path / "a.edf", signals, ["EEG EKG1-REF", "SaO2", "Ch 1"], sfreq=100)
    assert read_recording(path).known_gain


def test_the_best_ecg_comes_first(tmp_path):
    recording = read_recording(written(tmp_path, ["C3", "ECG HR", "ECG1", "ECG1-ECG2", "ECG2"]))
    assert recording.first_of("ecg") == 3


@pytest.mark.parametrize(
    ("labels", "lead"),
    [
        (LABEL_SETS["sleep-edf"], "EEG Fpz-Cz"),
        (LABEL_SETS["shhs1"], "EEG(sec)"),
        (LABEL_SETS["mesa"], "EEG1"),
        (LABEL_SETS["cap"], "C4-A1"),
        (LABEL_SETS["nox"], "C3-M2"),
        (["A1", "EEG M2-Ref", "O1"], "O1"),
        (["O1", "EEG R", "EEG L"], "EEG R"),
        (["ELA", "O1"], "O1"),
        (["C4-M1", "C4-M2"], "C4-M1"),
        (EGI, "E104"),
    ],
)
def test_staging_takes_the_most_central_lead_and_never_a_mastoid(tmp_path, labels, lead):
    recording = with_leads(read_recording(written(tmp_path, labels)))
    ranked = ranked_leads(recording)
    assert recording.channels[recording.electrodes[ranked[0]]].label == lead
    assert not {"A1", "M1", "M2", "M1-M2"} & set(ranked)


def test_staging_takes_the_left_eye_and_the_chin(tmp_path):
    labels = ["C3", "E2-M1", "E1 Impedance", "E1-M2", "Leg L", "EMG", "Chin"]
    assert eye_and_chin(read_recording(written(tmp_path, labels))) == {"eog": [3, 1], "emg": [6, 5]}


def test_a_stager_that_knows_its_leads_by_number_finds_them(tmp_path):
    recording = read_recording(written(tmp_path, ["EEG L", "EEG R"]))
    for leads in (("EEG", "EEG2"), ("EEG L", "EEG R")):
        assert tuple(LeadContract(electrodes=leads).view(recording).electrodes) == leads


@pytest.mark.parametrize("names", [("Fpz-Cz", "Pz-Oz"), ("HB_1", "HB_2"), ("B7", "D20")])
def test_a_matrix_takes_any_names(tmp_path, names):
    np.save(tmp_path / "a.npy", noise(2))
    for options in (ReadOptions(channels=names), ReadOptions(default_channels=names)):
        assert tuple(read_recording(tmp_path / "a.npy", options).electrodes) == names


def as_csv(titles, rows):
    lines = [",".join(f"{value:.2f}" for value in row) for row in noise(len(titles)).T[:rows]]
    return Upload("a.csv", "\n".join([",".join(titles), *lines]).encode())


@pytest.mark.parametrize("cohort", ["muse", "zmax", "headband", "ear", "egi"])
def test_a_device_s_csv_is_a_recording(cohort):
    recording = read_recording(as_csv(LABEL_SETS[cohort], 1200), ReadOptions(sfreq=100))
    assert readings(recording) == list(LABEL_SETS[cohort].values())


def test_a_sheet_of_markers_that_are_named_like_channels_is_no_recording():
    assert kind_of(as_csv(["E2", "E3", "B12", "ELA", "CCP2", "M1"], 80)) == "table"


def test_inspect_shows_each_channel_as_what_it_is(tmp_path):
    written(tmp_path, ["EEG1", "EEG3", "A2", "HB_1", "EKG", "SpO2", "Pleth"])
    shown = Terminal(tmp_path).run("hypnomark", "inspect", "night.edf", "--preset", "mesa").stdout
    assert shown.splitlines()[1:] == [
        "Electrodes: C4 (EEG3)",
        "Bipolar pairs: Fz-Cz (EEG1)",
        "Mastoids and ears: A2",
        "EEG under the device's labels: HB_1",
        "Reference: M1 for C4",
        "ECG: EKG",
        "SpO2: SpO2",
        "Other channels: Pleth",
        "Scoring: none",
        "Usable: yes",
    ]


def test_a_net_is_usable_though_its_reference_is_exported_as_zeros(tmp_path):
    samples = np.vstack([noise(128), np.zeros(3100)])
    np.save(tmp_path / "a.npy", samples)
    options = ReadOptions(sfreq=100, channels=(*EGI, "Cz"))
    facts = inspect(tmp_path / "a.npy", Contract(), options, own_electrodes=True)
    assert facts.usable and facts.cap == "GSN-HydroCel-129", facts.problems


def test_the_census_proposes_any_names_but_no_mastoid(tmp_path):
    for number, labels in enumerate([["Fpz-Cz", "Pz-Oz", "C3", "M2"], ["Fpz-Cz", "M2"]]):
        written(tmp_path, labels, f"{number}.edf")
    census = inspect(tmp_path, Contract(), ReadOptions(channels=("fpz-cz",)))
    proposed = [group.channels for group in census.electrode_sets]
    assert proposed == [("C3", "Fpz-Cz", "Pz-Oz"), ("Fpz-Cz",)]
    assert (census.electrodes, census.eeg["M2"], census.wanted.share_kept) == ({"C3": 1}, 2, 1)


@pytest.mark.parametrize(
    ("name", "eeg", "sites", "kinds", "cap"),
    [
        ("arithmetic/Subject00_1.edf", 20, 19, ["ecg"], None),
        ("formats/short_psg.edf", 2, 0, ["eog", "emg"], None),
        ("formats/MB0400FU.EDF", 21, 19, [], None),
        ("formats/bv_dig_raw.fif", 64, 19, ["ecg", "eog", "eog"], None),
        ("formats/multiple_annotation_chans.bdf", 12, 10, ["emg", "eog", "ecg"], None),
        ("formats/test_edf_overlapping_annotations.edf", 64, 19, [], None),
        ("formats/test_edf_stim_channel.edf", 19, 19, ["eog", "eog", "ecg", "ecg"], None),
        ("formats/test_raw_hdf5.set", 256, 0, [], "biosemi256"),
    ],
)
def test_real_files_are_read_as_what_they_are(real_data, name, eeg, sites, kinds, cap):
    facts = inspect(real_data / name, Contract(), ReadOptions())
    assert (len(facts.eeg), len(facts.channels), facts.cap) == (eeg, sites, cap)
    assert [signal.kind for signal in facts.signals] == kinds


def test_the_difference_of_the_ears_does_not_join_the_19(real_data):
    recording = read_recording(real_data / "arithmetic/Subject00_1.edf")
    assert "A2-A1" in recording.electrodes and recording.references == []
