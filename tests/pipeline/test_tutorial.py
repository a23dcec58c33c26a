"""Follow docs/tutorial.md to the letter, and then ask its study for its numbers."""

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from browsers import chromium
from playwright.sync_api import expect
from studies import Terminal, serving

import hypnomark
from hypnomark.errors import InputError

TEXT = (Path(__file__).parents[2] / "docs/tutorial.md").read_text("utf-8")


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    shell, said = Terminal(tmp_path_factory.mktemp("tutorial")), {}
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", TEXT, re.DOTALL):
        lines = (
            [["python", "-c", block]] if kind == "python" else map(shlex.split, block.splitlines())
        )
        for words in lines:
            if words[0] == "cd":
                shell.folder /= words[1]
            elif words[1] != "serve":
                said[words[1]] = shell.run(*words).output
    return shell, said


def test_the_verdicts_are_those_that_it_tells_of(followed):
    shell, said = followed
    report = (shell.folder / "reports/study.html").read_text("utf-8")
    for words in (
        "EEG predicts GLU better than luck, beyond the covariates",
        "What it tells of CHOL is explained",
        "without covariates:<br>r 0.",
        "simulated EEG of 40 participants",
        "9,999 permutations, adjusting for Age and Sex",
        "Ingested, in 40 recordings",
        'download="GLU-night.svg"',
    ):
        assert words in report
    assert "0 of 40 recordings" in said["quality"] and "not encrypted" in said["export"]
    assert "third" in said["predict"] and "normal" not in said["predict"]
    assert "12 of 12 epochs are sound" in (shell.folder.parent / "night.html").read_text("utf-8")


def test_the_tables_hold_the_sheets_values_and_the_reports_score(followed):
    from hypnomark.simulation import Cohort

    folder, people = followed[0].folder, Cohort(participants=40, epochs=3, age=True).people
    study = hypnomark.Study(folder, [person.name for person in people])
    rows = study.predictions().query("model == 'GLU-night'")
    assert dict(zip(rows.participant, rows.measured, strict=True)) == {
        person.name: person.markers["GLU"] for person in people
    }
    error = np.abs(rows.measured - rows.predicted).mean()
    assert study.models().set_index("model").mae["GLU-night"] == pytest.approx(error, rel=1e-3)
    assert set(study.recordings().kept) == {12}
    assert hypnomark.Study(folder).recordings().participant.str.match("simulated-p").all()
    with (folder.parent / "measures.csv").open(encoding="utf-8") as stream:
        exported = list(csv.DictReader(stream))
    assert len(exported) == 40 * 19 and "A" in {row["participant"] for row in exported}
    with pytest.raises(InputError, match="None of these ids"):
        hypnomark.Study(folder, ["nobody"]).measures()
    with pytest.raises(InputError, match="outside it"):
        study.to_csv("models", folder / "models.csv")


def test_the_page_leads_with_the_night_and_shows_its_sleep(followed):
    lab = followed[0].folder.parent / "other-lab"
    with serving(followed[0]) as client, chromium() as page:
        page.goto(str(client.base_url))
        expect(page.get_by_role("checkbox")).to_have_count(1)
        page.set_input_files("#file", lab / "sub-A.edf")
        page.set_input_files("#hypnogram", lab / "sub-A.hypnogram.txt")
        page.get_by_role("button", name="Estimate").click()
        marker, night = page.locator("article:not(.night)"), page.locator("article.night")
        expect(marker.locator("h2")).to_contain_text("GLU whole night")
        expect(marker.locator(".answer")).to_contain_text("third")
        expect(marker.locator(".cohort")).to_be_visible()
        expect(night).to_contain_text("Spindles")
        expect(marker.locator("table")).to_be_hidden()
        page.get_by_text("By sleep stage").click()
        expect(marker.locator("table")).to_contain_text("N2")
        assert page.errors == []
