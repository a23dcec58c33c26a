"""The page of a simulated table study with two visits a person, whose models earn every tag."""

import numpy as np
import pytest
from browsers import chromium, estimate, out_of_view_on_a_phone
from labs import run_steps, write_table
from playwright.sync_api import expect
from studies import Terminal, serving

from hypnomark.registry import Registry, promote
from hypnomark.registry.aliases import RETIRED, retire
from hypnomark.studies.init import create_study

FEATURES = [f"f{k}" for k in range(9)]


def visits_of(person):
    """For each visit, its features and results.

    The features follow GLU and CPK, the change in CRP but not its level, and age, which drives CA.
    """
    rng = np.random.default_rng(person)
    age, glucose, enzyme, usual_crp, calcium = rng.normal(size=5)
    crp_change = rng.normal()
    for sign in (-1, 1):
        causes = [glucose, enzyme, age, sign * crp_change]
        features = np.r_[np.repeat(causes, 2), 0] + rng.normal(0, 0.2, len(FEATURES))
        results = [50 + 9 * age, 90 + 9 * glucose, 150 + 30 * enzyme]
        results += [20 + 4 * usual_crp + sign * crp_change, 9 + age + 0.2 * calcium]
        yield [f"{x:.3f}" for x in features], [f"{x:.2f}" for x in results]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    home = tmp_path_factory.mktemp("tags")
    features = [["Participant", "Visit", *FEATURES]]
    results = [["Participant", "Visit", "Age", "GLU mg/dL", "CPK U/L", "CRP mg/L", "CA mg/dL"]]
    for person in range(30):
        for visit, (measured, blood) in enumerate(visits_of(person), 1):
            features.append([f"Name{person}", str(visit), *measured])
            results.append([f"Name{person}", str(visit), *blood])
    study = create_study(home / "study", "screening")
    shell = Terminal(study.root)
    shell.edit_params("[ridge, boosting]", "[ridge]")
    shell.edit_params("repeats: null", "repeats: 1")
    shell.edit_params("columns: null", "columns: [GLU, CPK, CRP, CA]")
    tables = write_table(home / "features.csv", features), write_table(home / "blood.csv", results)
    shell.run("hypnomark", "ingest", tables[0], "--labels", tables[1])
    run_steps(study.root, "validate", "train", "export", "register")
    registry = Registry(study.root)
    for name in ("CA", "CPK"):  # A person's choice stays served, validated or not.
        promote(registry, name, 1)
    retire(registry, registry.versions_of("CPK"), RETIRED)
    return shell


@pytest.fixture(scope="module")
def opened(study):
    with serving(study) as client, chromium() as page:
        page.home = str(client.base_url)
        yield page


@pytest.fixture
def page(opened):
    opened.goto(opened.home)
    expect(opened.locator("#prompt")).to_contain_text("table")
    yield opened
    assert opened.errors == []


def new_people(path, visit):
    rows = [[f"New{k}", *list(visits_of(k))[visit][0]] for k in (102, 103)]
    return write_table(path, [["Participant", *FEATURES], *rows])


def card(page, target):
    return page.locator("article").filter(has=page.get_by_role("heading", name=target))


def test_each_kind_of_doubt_has_its_tag_and_its_reason_and_no_tick(page, tmp_path):
    page.set_input_files("#file", new_people(tmp_path / "after.csv", 1))
    estimate(page)
    expect(card(page, "GLU").locator(".tag.validated")).to_have_text("✓ validated")
    for target, tag in {
        "CA": "explained by the covariates",
        "CPK": "no longer validated",
        "CRP": "validated for change only",
    }.items():
        expect(card(page, target).locator(".tag:not(.validated)")).to_have_text(tag)
        expect(card(page, target).locator(".reasons")).to_be_visible()
    assert out_of_view_on_a_phone(page, ".tag") == []


def test_a_model_of_change_gets_its_tick_on_the_change_alone(page, tmp_path):
    page.set_input_files("#file", new_people(tmp_path / "after.csv", 1))
    page.set_input_files("#baseline", new_people(tmp_path / "before.csv", 0))
    estimate(page)
    expect(page.locator(".source")).to_contain_text("before.csv")
    expect(card(page, "CRP").locator(".tag")).to_have_text(
        ["validated for change only", "✓ validated"]
    )
    expect(card(page, "GLU").locator(".tag")).to_have_text(
        ["✓ validated", "not validated for change"]
    )
    expect(card(page, "CRP").locator("td[data-title=Baseline]")).to_contain_text(["mg/L"] * 2)
    assert out_of_view_on_a_phone(page, ".tag, td") == []


def test_the_form_offers_only_what_applies_to_a_table(page, tmp_path):
    page.locator("#options").click()
    expect(page.locator("#ask details label:visible")).to_have_text(["Baseline", "Models"])
    expect(page.locator(".actions button:visible")).to_have_text(["Estimate"])
    for target in ("CA", "CPK", "CRP"):
        page.get_by_role("checkbox", name=target).uncheck()
    page.set_input_files("#file", new_people(tmp_path / "after.csv", 1))
    estimate(page)
    expect(page.locator("article h2")).to_have_text(["GLU ✓ validated"])
