"""Course models answer files and streams with the same curve."""

import csv
import io
import tarfile
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from course_models import LABELS, SFREQ, course_predictor, course_recipe, edf_bytes, simulated_eeg
from hypothesis import given
from hypothesis import strategies as st

from hypnomark.cli.answer_table import print_answer
from hypnomark.core.recording import Span
from hypnomark.errors import InputError, NoModelError
from hypnomark.models.course.epochs import measure_recording
from hypnomark.models.course.history import input_rows
from hypnomark.models.recipe import load_recipe
from hypnomark.prediction.course.spreadsheet import course_rows
from hypnomark.prediction.model import Model
from hypnomark.reading.formats.arrays import pieces
from hypnomark.reading.formats.contents import Contents, to_recording
from hypnomark.reading.source import ReadOptions
from hypnomark.service import warm_up


@pytest.fixture(scope="module")
def predictor(tmp_path_factory):
    return course_predictor(tmp_path_factory.mktemp("models"))


@pytest.fixture
def night(tmp_path):
    path = tmp_path / "night.edf"
    path.write_bytes(edf_bytes(simulated_eeg(400)))
    return path


def recording_of(stretches, onsets=(0.0,), sfreq=SFREQ, labels=LABELS):
    def fetch(piece, picks, first, end):
        return stretches[piece][list(picks), first:end]

    spans, read = pieces([x.shape[1] for x in stretches], sfreq, fetch, list(onsets))
    contents = Contents(labels, [sfreq] * len(labels), ["uV"] * len(labels), spans, read)
    return to_recording("night", contents, ReadOptions())


def as_rows(course):
    return list(zip(course.seconds, course.values, course.low, course.high, strict=True))


def of_points(points):
    return [(point.seconds, point.value, point.low, point.high) for point in points]


@given(
    sfreq=st.sampled_from([100.0, 128.0, 100.37]),
    lengths=st.lists(st.floats(0.5, 100), min_size=1, max_size=3),
    gap=st.sampled_from([0.013, 7.0, 30.0, 95.5]),
    cuts=st.lists(st.floats(0, 1), max_size=8),
    hole=st.none() | st.floats(0, 0.99),
)
def test_a_stream_gives_the_curve_of_the_file_however_it_is_cut(
    predictor, sfreq, lengths, gap, cuts, hole
):
    stretches = [simulated_eeg(x, sfreq, seed=k) for k, x in enumerate([61, *lengths])]
    if hole is not None:
        stretches[1][0, int(hole * stretches[1].shape[1])] = np.nan
    stream = predictor.stream(channels=LABELS, sfreq=sfreq)
    points, onsets = [], []
    for stretch in stretches:
        points += stream.gap(gap) if onsets else []
        onsets.append(stream.seconds)
        for piece in np.split(stretch, sorted(int(cut * stretch.shape[1]) for cut in cuts), axis=1):
            points += stream.push(piece)
    (course,) = predictor.predict(recording_of(stretches, onsets, sfreq)).courses
    assert of_points(points) == as_rows(course)
    assert all((point.value is None) == bool(point.problem) for point in points)


def test_the_curve_is_the_models_output_for_the_rows_of_training(predictor):
    first, second = simulated_eeg(130), simulated_eeg(160, seed=1)
    first[:, 3000:3600] = 0
    recording = replace(recording_of([first, second], (0.0, 170.0)), bad=(Span(250, 1),))
    answer = predictor.predict(recording)
    (course,), (model,) = answer.courses, predictor.store.models.values()
    contract = model.recipe.contract
    rows = input_rows(model.recipe, measure_recording(contract.view(recording), contract).values)
    expected = [None if np.isnan(row).any() else model.output(row) for row in rows]
    assert course.values == pytest.approx(expected)
    assert [k for k, value in enumerate(course.values) if value is None] == [1, 4, 5, 8]
    assert any("1 of 9 epochs set aside: a channel is flat" in text for text in answer.warnings)


def test_a_study_with_only_courses_answers_a_night_without_scoring(predictor, night, capsys):
    answer = predictor.predict(night, csv=True)
    (course,) = answer.courses
    assert not answer.predictions
    assert course.seconds == tuple(range(30, 391, 30))
    assert np.subtract(course.high, course.low) == pytest.approx(4)
    assert (course.knows, course.trust.tag) == ("shape", "validated for the shape only")
    assert "C3-M2, C4-M1 are derived from the recorded channels." in answer.notes
    assert any("Cortisol-course: Its gain over the clock" in text for text in answer.warnings)
    assert course.model.effect is None
    assert next(csv.DictReader(io.StringIO(answer.csv)))["model"] == "Cortisol-course"
    header, *rows = course_rows(answer)
    assert tuple(row[header.index("value")] for row in rows) == course.values
    print_answer(answer)
    assert f"{max(course.values):.4g} at +0:0" in capsys.readouterr().out


def test_a_faulty_scoring_beside_the_night_does_not_stop_its_course(predictor, night):
    night.with_name("night-hypnogram.txt").write_text("W\nN2\n" * 900)
    assert len(predictor.predict(night).courses[0].values) == 13


def test_a_course_model_is_listed_and_warmed_up(predictor, monkeypatch):
    monkeypatch.setattr(warm_up.memory, "settle", lambda: None)
    warm_up.prepare(predictor)
    (info,) = predictor.models()
    assert (info.kind, info.stage, info.electrodes) == ("course", "course", ("C3", "C4"))


def test_a_late_anchor_revises_the_stream_to_the_anchored_curve_of_the_file(predictor):
    samples = simulated_eeg(400)
    stream = predictor.stream(channels=LABELS, sfreq=SFREQ)
    points = stream.push(samples[:, :25000]) + stream.anchor(60, 5) + stream.anchor(120, 50)
    points += stream.push(samples[:, 25000:])
    (course,) = predictor.predict(recording_of([samples]), anchor="120=50").courses
    assert of_points({point.seconds: point for point in points}.values()) == as_rows(course)
    assert course.values[3] == pytest.approx(50)
    assert course.trust.validated
    assert stream.courses[0].anchor == course.anchor


def test_the_rows_before_an_anchor_are_validated_for_the_shape_only(predictor):
    header, *rows = course_rows(
        predictor.predict(recording_of([simulated_eeg(400)]), anchor="90=5")
    )
    columns = [header.index(name) for name in ("anchored", "validated", "trust")]
    assert [[row[column] for column in columns] for row in rows[1:3]] == [
        ["false", "false", "validated for the shape only"],
        ["true", "true", "validated"],
    ]


def test_a_failed_course_claims_no_shape_and_did_not_beat_the_clock(tmp_path, capsys):
    failed = course_recipe(evidence={"validated": False, "effect": None})
    answer = course_predictor(tmp_path, failed).predict(recording_of([simulated_eeg(400)]))
    assert answer.courses[0].trust.reasons == ("The model was not shown to beat the clock.",)
    assert any("Not shown to beat the clock" in text for text in answer.warnings)
    print_answer(answer)
    assert "shape" not in capsys.readouterr().out


def test_what_puts_other_answers_in_doubt_puts_a_course_in_doubt(predictor, tmp_path):
    def tag(recording, by=predictor, **options):
        return by.predict(recording, **options).courses[0].trust.tag

    samples = simulated_eeg(400)
    assert tag(recording_of([samples[:2]], labels=("C3-Cz", "C4-Cz"))) == "another reference"
    assert tag(recording_of([samples[:, :6000]])) == "an excerpt"
    assert tag(recording_of([samples] * 2, (0, 2000)), anchor=(1200, 9)) == "no EEG near the anchor"
    failed = course_recipe(evidence={"validated": False, "effect": None})
    assert tag(recording_of([samples]), course_predictor(tmp_path / "a", failed)) == "not validated"
    of_level = course_predictor(tmp_path / "b", course_recipe(knows_level=True))
    assert tag(recording_of([samples]), of_level) == "validated"
    samples[:, 9000:] = np.nan
    assert tag(recording_of([samples])) == "most epochs set aside"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"anchor": "5400"}, "two numbers"),
        ({"anchor": (-1, 3)}, "two numbers"),
        ({"anchor": (1, np.nan)}, "two numbers"),
        ({"anchor": (5400, 3)}, "after its last epoch"),
        ({"stage": "N2"}, "leave the stage out"),
        ({"target": "Cortisole"}, "Did you mean `Cortisol`"),
        ({"baseline": "other.edf"}, "Leave the baseline out"),
    ],
)
def test_a_request_that_a_course_cannot_meet_is_refused(predictor, night, options, message):
    with pytest.raises((InputError, NoModelError), match=message):
        predictor.predict(night, **options)


def test_a_model_without_its_channels_is_left_out_and_an_anchor_needs_one_target(tmp_path, night):
    recipes = course_recipe(), course_recipe("GH"), course_recipe("GLU", electrodes=("O1",))
    predictor = course_predictor(tmp_path / "models", *recipes)
    answer = predictor.predict(night)
    assert [course.target for course in answer.courses] == ["Cortisol", "GH"]
    assert any(text.startswith("No answer from GLU-course.") for text in answer.warnings)
    with pytest.raises(InputError, match="Name its target"):
        predictor.predict(night, anchor=(60, 3))
    stream = predictor.stream(channels=LABELS, sfreq=SFREQ)
    stream.push(simulated_eeg(90))
    assert {point.target for point in stream.anchor(60, 3, "gh")} == {"GH"}


def test_a_stream_refuses_what_it_cannot_use_and_goes_on(predictor, tmp_path):
    with pytest.raises(InputError, match="C4-M1 is missing"):
        predictor.stream(channels=["C3-M2"], sfreq=SFREQ)
    with pytest.raises(InputError, match="sampled below 100 Hz"):
        predictor.stream(channels=LABELS, sfreq=50)
    with pytest.raises(NoModelError, match="No course model is champion"):
        course_predictor(tmp_path, alias="challenger").stream(channels=LABELS, sfreq=SFREQ)
    stream = predictor.stream(channels=LABELS, sfreq=SFREQ)
    with pytest.raises(InputError, match="4 channels, samples"):
        stream.push(simulated_eeg(30).T)
    with pytest.raises(InputError, match="a gap is from 0"):
        stream.gap(-1)
    points = stream.push(np.hstack([simulated_eeg(30) * 1e25, simulated_eeg(30)]))
    assert [point.value is None for point in points] == [True, False]


def test_a_stream_does_not_grow(predictor):
    stream, samples = predictor.stream(channels=LABELS, sfreq=SFREQ), simulated_eeg(600)
    stream.push(samples)
    tracemalloc.start()
    sizes = []
    for _ in range(5):
        stream.push(samples)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[1] < samples[:, :3000].nbytes


def test_courses_and_other_models_answer_side_by_side(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "compatibility/simulated-format-5.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    (folder,) = tmp_path.glob("biomarkers/registry/artifacts/*/artifacts/model")
    recipe, night = load_recipe(folder), tmp_path / "night.edf"
    marker = Model(recipe, folder, recipe.name, 1)
    recipes = course_recipe(electrodes=marker.electrodes[:1]), course_recipe("GH", ("FCz",))
    predictor = course_predictor(tmp_path / "models", *recipes)
    predictor.store.models = {**predictor.store.models, marker.name: marker}

    def answered(**options):
        answer = predictor.predict(night, **options)
        return [each.target for each in (*answer.predictions, *answer.courses)]

    assert answered() == [recipe.target, "Cortisol"]
    assert answered(target=[recipe.target, "GH"]) == [recipe.target]
    assert answered(stage="course") == answered(target="Cortisol") == ["Cortisol"]
    assert answered(stage=recipe.stage) == [recipe.target]
    one_channel = recording_of([simulated_eeg(400, channels=1)], labels=marker.electrodes[:1])
    answer = predictor.predict(one_channel)
    assert (len(answer.predictions), len(answer.courses)) == (0, 1)
    assert any(text.startswith(f"No answer from {marker.name}.") for text in answer.warnings)
