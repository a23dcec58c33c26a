"""Which files share an answer, and which scoring and baseline go with which. It needs no model."""

import random
from pathlib import Path

import numpy as np
import pytest
from formats import edf

from hypnomark.errors import InputError
from hypnomark.models.readout.answer import Calibration, Readout, level_in_words
from hypnomark.prediction.grouping import group_files, one_group, pair_baselines
from hypnomark.prediction.intake import sort_files
from hypnomark.prediction.loading import GivenFile, read_given
from hypnomark.reading.names import series_of
from hypnomark.reading.source import ReadOptions, Upload

SCORING = "N2\nN3\nN3\n"


def write(folder, *names, seconds=90):
    signal = np.random.default_rng(0).normal(0, 20, (1, 100 * seconds))
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if name.endswith(".edf"):
            edf(folder / name, signal, ["C3"], sfreq=100)
        else:
            (folder / name).write_text(SCORING)
    return [folder / name for name in names]


def uploads(folder, paths):
    places = (path.relative_to(folder.parent) for path in paths)
    return [Upload(x.name, (folder.parent / x).read_bytes(), folder=str(x.parent)) for x in places]


def groups(given):
    found = group_files(sort_files(given, []), ReadOptions(), lambda: None)
    return [group.names for group in found]


def named(*names):
    return [one_group([GivenFile(Path("/lab", name))]) for name in names]


@pytest.mark.parametrize(
    ("first", "second", "pooled"),
    [
        ("epoch1.mat", "epoch2.mat", True),
        ("0.edf", "1.edf", True),
        ("S01_N2.edf", "S01_N3.edf", True),
        ("N2/study_A1_0026.mat", "N3/study_A1_0031.mat", True),
        ("sub-A_ses-1_0001.mat", "sub-A_ses-1_0002.mat", True),
        ("N2/study_A1_0026.mat", "N2/study_B1_0027.mat", False),
        ("sub-A_ses-1_0001.mat", "sub-A_ses-2_0001.mat", False),
        ("P07.edf", "P08.edf", False),
        ("sub-01.edf", "sub-02.edf", False),
        ("patient 1.edf", "patient 2.edf", False),
        ("anna.edf", "ben.edf", False),
        ("anna/epoch1.mat", "ben/epoch2.mat", False),
        ("P07_night_1.edf", "P07_night_2.edf", False),
        ("P07_2031-01-05.edf", "P07_2031-01-06.edf", False),
    ],
)
def test_only_one_person_s_one_visit_is_a_series(first, second, pooled):
    assert (series_of(Path("/lab", first)) == series_of(Path("/lab", second))) == pooled


def test_long_scored_and_unreadable_files_are_never_pooled(tmp_path):
    write(tmp_path, "1.edf", "2.edf", "3.edf", "3.txt")
    write(tmp_path, "4.edf", seconds=600)
    (tmp_path / "5.edf").write_bytes(b"0       cut short")
    assert groups([tmp_path]) == [("1.edf", "2.edf"), ("3.edf",), ("4.edf",), ("5.edf",)]


def test_a_manifest_overrules_the_names(tmp_path):
    write(tmp_path, "1.edf", "2.edf", "x.edf")
    (tmp_path / "manifest.csv").write_text("recording,participant\n1.edf,A\n2.edf,B\nx.edf,A")
    assert groups([tmp_path]) == [("1.edf", "x.edf"), ("2.edf",)]


def test_namesakes_are_told_apart_by_their_folders(tmp_path):
    paths = write(tmp_path, "A/night.edf", "B/night.edf")
    assert groups(paths) == groups(uploads(tmp_path, paths)) == [("A/night.edf",), ("B/night.edf",)]


def test_a_folder_its_files_and_their_uploads_are_paired_alike_in_any_order(tmp_path):
    pairs = {
        "P01.edf": "P01.txt",
        "P02.edf": "P02.csv",
        "P03.edf": "P03.hypnogram.txt",
        "P04.edf": "scorings/P04.txt",
        "P05/night.edf": "P05/hypnogram.txt",
    }
    paths = write(tmp_path, *pairs, *pairs.values(), "P06.edf")
    expected = {Path(a).name: Path(b).name for a, b in pairs.items()} | {"P06.edf": None}
    for seed in range(3):
        random.Random(seed).shuffle(paths)
        for given in ([tmp_path], paths, uploads(tmp_path, paths)):
            files = sort_files(given, warnings := [])
            found = {x.place.name: read_given(x, ReadOptions()).scoring_name for x in files}
            assert (found, warnings) == (expected, [])


def test_another_night_s_scoring_is_reported_and_not_used(tmp_path):
    (file,) = sort_files(uploads(tmp_path, write(tmp_path, "P07.edf", "P08.txt")), warnings := [])
    assert read_given(file, ReadOptions()).hypnogram is None
    assert warnings[0].startswith("P08.txt: An unpaired scoring")


def test_baselines_are_paired_by_participant():
    nights = named("P07_visit2.edf", "anna_after.edf", "P09_visit2.edf", "ben/night2.edf")
    earlier = named("ben/night1.edf", "anna_before.edf", "P08_visit1.edf", "P07_visit1.edf")
    assert pair_baselines(nights, earlier) == [earlier[3], earlier[1], None, earlier[0]]


@pytest.mark.parametrize(
    ("nights", "baselines", "cause"),
    [
        (["sub-B_ses-2.edf"], ["sub-A_ses-1.edf"], "not of the same person"),
        (["P08.edf"], ["P07.edf"], "not of the same person"),
        (["anna.edf", "ben.edf"], ["before.edf"], "do not tell"),
        (["anna/1.edf", "ben/1.edf"], ["old/1.edf"], "do not tell"),
        (["P07_v3.edf"], ["P07_v1.edf", "P07_v2.edf"], "one baseline for each"),
    ],
)
def test_a_baseline_never_goes_to_another_person(nights, baselines, cause):
    with pytest.raises(InputError, match=cause):
        pair_baselines(named(*nights), named(*baselines))


def test_a_level_s_name_never_passes_over_the_most_probable_level():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(300):
        fit = Calibration(epochs=1, spread=rng.uniform(0.05, 2), thresholds=(-0.4, 0.4))
        readout = Readout(
            classes=("low", "normal", "high"),
            edges=(-0.4, 0.4),
            prevalence=(1 / 3,) * 3,
            calibration=(fit,),
        )
        estimate, names = readout.answer(rng.normal(0, 0.5, (1, 4))), readout.level_names
        level = level_in_words(estimate, names)
        likeliest = max(estimate.probabilities, key=estimate.probabilities.get)
        if level == "no clear level":
            assert min(estimate.probabilities, key=estimate.probabilities.get) == estimate.label
        else:
            assert names[likeliest] in level and names[estimate.label] in level
        seen.add(level)
    assert {"middle third", "middle third or highest third", "no clear level"} <= seen
