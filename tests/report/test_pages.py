"""The reports as a reader sees them."""

import re
from base64 import b64decode
from xml.etree import ElementTree

import numpy as np
import pytest
from formats import edf
from labs import run_steps, sleeper
from layout import layout_faults
from studies import Terminal

from hypnomark.foundation.study import Study
from hypnomark.models.evidence import FrozenScores
from hypnomark.models.recipe import TRAINING_FILE, Recipe
from hypnomark.registry import Registry, promote
from hypnomark.report import external
from hypnomark.report.champions import older_champions

SVG, LINK = "{http://www.w3.org/2000/svg}", "{http://www.w3.org/1999/xlink}href"


@pytest.fixture(scope="module")
def study(copy_of_trained):
    """GLU-N2 and GLU-N3 have a second version, and a person pinned the first of GLU-N2."""
    folder = copy_of_trained(".dvc").folder
    promote(Registry(folder), "GLU-N2", 1)
    for name in ("GLU-N2", "GLU-N3"):
        with (folder / "build/models" / name / TRAINING_FILE).open("a") as log:
            log.write("\n")
    run_steps(folder, "register", "report")
    return Study(folder)


def test_a_marker_report_is_all_in_view(study):
    assert layout_faults(study.reports / "study.html") == []


def test_the_report_names_the_champions_that_are_older_versions(study):
    page = (study.reports / "study.html").read_text()
    named = re.findall(r">([\w-]+)</a> \(champion: version (\d); this page: version (\d)\)", page)
    assert named == [("GLU-N2", "1", "2")]
    assert page.count("is still version 1") == 1


def test_a_registry_that_cannot_be_read_leaves_the_champions_unknown(tmp_path):
    study = Study(tmp_path)
    study.registry.mkdir()
    (study.registry / "mlflow.db").write_text("This is no database. " * 100)
    assert older_champions(study, {"GLU-N2": 2}).unknown
    assert not older_champions(study, {"GLU-N2": 1}).unknown


@pytest.mark.parametrize(("name", "validated"), [("GLU-N2", True), ("HDL-N2", False)])
def test_saliency_maps_are_saved_as_an_svg_that_stands_alone(study, name, validated):
    page = (study.reports / "study.html").read_text()
    content = re.search(f'download="{name}-saliency.svg" href="[^,]+,([^"]+)"', page)[1]
    svg = ElementTree.fromstring(b64decode(content))
    texts = {text.text for text in svg.iter(f"{SVG}text")}
    levels = Recipe.load(study.build / "models" / name).level_names.values()
    assert {f"Saliency of {name}", *levels, "Fp1", "O2"} <= texts
    assert any("not validated" in text for text in texts) != validated
    defined = {f"#{element.get('id')}" for element in svg.iter()}
    links = [element.get(LINK) for element in svg.iter() if element.get(LINK)]
    assert links and all(link in defined or link.startswith("data:image/") for link in links)


def test_an_external_report_of_many_models_with_long_names_is_all_in_view(study, tmp_path):
    recipe = Recipe.load(study.build / "models/GLU-N2")
    values = dict.fromkeys(("r2", "spearman", "mae", "bias", "brier"), -10.25)
    scores = FrozenScores(
        participants=30,
        intervals=dict.fromkeys(values, (-16.25, -7.25)),
        brier_of_prevalence=0.5,
        p_value=0.0001,
        p_unadjusted=0.0001,
        covariates=("Age",),
        **values,
    )
    measured = np.linspace(70, 110, 30)
    sections = [
        external.ExternalSection(
            recipe.model_copy(update={"name": f"Total_Cholesterol_{k}-night"}),
            *(1, scores, measured, measured[:, None], np.arange(30)),
        )
        for k in range(7)
    ]
    page = tmp_path / "external.html"
    page.write_text(external.render(external.ExternalReport("Lyon", True, sections, [])), "utf-8")
    assert layout_faults(page) == []


def test_a_night_s_page_is_all_in_view(tmp_path):
    stages = ["W", "N2", "N2", "N3"] * 3
    edf(tmp_path / "a.edf", [sleeper(stages, 0, wave=160)], ["C3"], sfreq=100)
    (tmp_path / "a.hypnogram.txt").write_text("\n".join(stages))
    Terminal(tmp_path).run("hypnomark", "inspect", "a.edf", "--html", "night.html")
    assert layout_faults(tmp_path / "night.html") == []
