"""A figure that could mislead is explained where it stands."""

import re

from worded import (
    NOT_VALIDATED,
    marker_model,
    report_of,
    table_model,
    text_of,
    wherever_a_finding_stands,
)

from hypnomark.cli.answer_table import print_answer
from hypnomark.evaluation import wording
from hypnomark.models.evidence import Explanation, FeatureContribution
from hypnomark.models.readout.answer import Estimate
from hypnomark.prediction.answers import Answer, Source
from hypnomark.prediction.loaded import TargetModel


def with_correlation(r, **evidence):
    test = table_model().evidence.tests["between"].model_copy(update={"correlation": r})
    return table_model(tests={"between": test}, unadjusted={"between": test}, **evidence)


def test_a_negative_correlation_is_not_shown_as_an_effect():
    recipe = with_correlation(-0.42, **NOT_VALIDATED)
    page = report_of(recipe)
    grid = text_of(re.search(r'<table class="grid">.*?</table>', page, re.DOTALL)[0])
    assert "r ≤ 0" in grid and "-0.42" not in grid
    assert text_of(page).count(wording.BELOW_CHANCE) == 2
    assert wording.BELOW_CHANCE in wording.model_card(recipe)
    assert wording.BELOW_CHANCE not in text_of(report_of(table_model()))


def test_an_r2_of_logs_is_never_a_bare_r2():
    page, card, served, notes = wherever_a_finding_stands(table_model(log=True))
    for text in (page, card, served):
        assert "R² of the logs" in text and not re.search(r"R² (was )?-?\d", text)
    assert wording.R2_OF_LOGS in notes
    assert not any("logs" in text for text in wherever_a_finding_stands(table_model()))


def test_a_narrow_pass_is_cautioned_and_a_clear_one_is_not():
    assert all("winner's curse" in x for x in wherever_a_finding_stands(with_correlation(0.5)))
    for clear in (with_correlation(0.85), with_correlation(0.5, participants=400)):
        assert "winner's curse" not in wording.model_card(clear)


def test_an_interval_comes_with_what_it_does_not_promise(capsys):
    recipe = table_model()
    assert wording.INTERVALS_MISS_EXTREMES in wording.model_card(recipe)
    for interval in ((85, 95), None):
        estimate = Estimate(label="low", probabilities={"low": 1.0}, value=90.0, interval=interval)
        prediction = TargetModel(recipe, "GLU", 1).prediction(estimate, epochs=1)
        source = Source(recordings=("a.csv",), description="")
        answer = Answer(predictions=(prediction,), warnings=(), sources=(source,))
        print_answer(answer)
        for text in (capsys.readouterr().err, answer.model_dump_json()):
            assert (wording.INTERVALS_MISS_EXTREMES in text) == bool(interval)


def test_a_band_of_the_covariance_is_named_with_its_frequencies():
    carrier = FeatureContribution(
        measure="relative variance in the beta band", share=1, more_means=None, stability=1
    )
    recipe = marker_model("night", explanation=Explanation(carriers=(carrier,), examined=()))
    assert "in the beta band of 13 to 30 Hz (no clear direction" in wording.model_card(recipe)
