"""The upload page of a marker study, in one browser and against one server."""

import csv
import json
import re
import shutil

import numpy as np
import pytest
from browsers import chromium, download, drop, estimate, out_of_view_on_a_phone
from formats import edf
from labs import COHORT, SCORING
from playwright.sync_api import expect
from studies import serving

from hypnomark.reading import read_scoring
from hypnomark.registry import Registry, promote

HOSTILE = "=SUM(1)<img src=x>.edf"
MARKER = "article:not(.night, .overview)"


@pytest.fixture(scope="module")
def opened(models_only):
    with serving(models_only, HYPNOMARK_TOKEN="secret") as client, chromium() as page:
        page.home = str(client.base_url)
        yield page


@pytest.fixture
def page(opened):
    opened.set_viewport_size({"width": 1280, "height": 900})
    opened.goto(opened.home)
    expect(opened.locator("#token")).to_be_focused()
    opened.keyboard.type("secret\n")
    expect(opened.get_by_role("checkbox", name="GLU")).to_be_checked()
    expect(opened.locator("#access")).to_be_hidden()
    yield opened
    opened.unroute_all()
    assert opened.errors == []
    assert all(url.startswith((opened.home, "data:", "blob:")) for url in opened.requests)
    shown = opened.locator("main").text_content()
    assert [text for text in ("`", " --", "params.yaml", "undefined") if text in shown] == []


@pytest.fixture(scope="module")
def nights(trained, newcomer, tmp_path_factory):
    """A folder of three people's nights, A.edf to C.edf, each with a hypnogram."""
    folder = tmp_path_factory.mktemp("nights")
    recordings = [newcomer, *sorted(trained.parent.glob("lab/*.edf"))[:2]]
    for name, recording in zip("ABC", recordings, strict=True):
        shutil.copy(recording, folder / f"{name}.edf")
        (folder / f"{name}.txt").write_text("\n".join(SCORING))
    return folder


def upload(page, name, content):
    page.set_input_files(
        "#file", {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    )


def drop_night(page, folder, name, on="#drop"):
    drop(page, folder / f"{name}.edf", folder / f"{name}.txt", on=on)
    expect(page.locator("#chosen")).to_contain_text(f"{name}.txt")


def csv_rows(page):
    content = download(page, "CSV").path().read_bytes()
    assert content.startswith(b"\xef\xbb\xbf")
    return list(csv.DictReader(content.decode("utf-8-sig").splitlines()))


def answer_of(page):
    return json.loads(download(page, "JSON").path().read_bytes())


def test_the_sample_works_by_keyboard_on_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    for _ in range(20):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.id") == "sample":
            break
    page.keyboard.press("Enter")
    card = page.locator("article")
    for words in ("GLU", "mg/dL", "90% interval", "Age was not ruled out", "Strongest"):
        expect(card).to_contain_text(words)
    expect(page.locator("#status")).to_contain_text("simulated")
    colours = "c => new Set(c.getContext('2d').getImageData(0, 0, 400, 400).data).size"
    assert [canvas.evaluate(colours) > 50 for canvas in card.locator("canvas").all()] == [
        True,
        True,
    ]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_file_s_name_stays_text_in_the_page_and_in_csv(page, newcomer):
    upload(page, HOSTILE, newcomer.read_bytes())
    estimate(page)
    expect(page.locator("#status")).to_have_text(f"Results for {HOSTILE}")
    expect(page.locator("article")).to_have_count(1)
    assert [(row["file"], row["stage"]) for row in csv_rows(page)] == [
        (f"'{HOSTILE}", s) for s in ("N2", "N3")
    ]

    upload(page, HOSTILE, b"0       cut")
    page.get_by_role("button", name="Estimate").click()
    expect(page.get_by_role("alert")).to_contain_text(f"{HOSTILE}: this EDF file is damaged")
    assert page.locator("img, article").count() == 0


def test_a_night_is_staged_drawn_and_exported(page, newcomer):
    upload(page, "night.edf", newcomer.read_bytes())
    page.get_by_role("button", name="Stage the night").click()
    expect(page.locator("article")).to_contain_text("Sleep efficiency")
    expect(page.locator(".warnings")).to_contain_text("short")
    expect(page.locator("img.plot")).not_to_have_js_property("naturalWidth", 0)
    saved = download(page, "Download hypnogram")
    assert saved.suggested_filename == "night-automatic-hypnogram.txt"
    assert len(read_scoring(saved.path()).stages) == 6


def test_a_markers_one_card_leads_with_the_night_beside_its_sleep(page, nights):
    page.set_input_files("#hypnogram", nights / "B.txt")  # It may be chosen before the recording.
    page.set_input_files("#file", nights / "A.edf")
    estimate(page)
    marker = page.locator(MARKER)
    expect(page.locator(".source")).to_contain_text("B.txt")
    expect(marker.locator("h2")).to_contain_text("GLU whole night")
    expect(marker.locator("h2 .tag")).to_have_text("✓ validated")
    expect(marker.locator(".answer")).to_contain_text(answer_of(page)["predictions"][0]["level"])
    expect(marker.locator(".cohort")).to_be_visible()
    expect(page.get_by_text("A 90% interval holds for nine in ten")).to_be_visible()
    expect(page.locator("article.night")).to_contain_text("Spindles")
    expect(page.locator("article.night table")).to_contain_text("slow waves with a sigma burst")
    expect(marker.locator("table")).to_be_hidden()
    page.get_by_text("By sleep stage").click()
    expect(marker.locator("table")).to_contain_text("N2")
    assert out_of_view_on_a_phone(page, ".tag, .plot") == []


def test_the_downloads_are_named_after_the_recording_and_say_what_the_page_says(page, nights):
    drop_night(page, nights, "A")
    estimate(page)
    names = [download(page, kind).suggested_filename for kind in ("CSV", "JSON")]
    assert [name[0] for name in names] == ["A", "A"]
    first = csv_rows(page)[0]
    expect(page.locator(".answer")).to_contain_text(first["level"])
    assert re.search(r"third|below \d|\d to \d|above \d", first["level"])
    assert (first["file"], first["hypnogram"], first["validated"]) == ("A.edf", "A.txt", "true")


def test_a_new_recording_starts_clean(page, nights):
    page.set_input_files("#file", nights / "A.edf")
    for field, name in (
        ("hypnogram", "A.txt"),
        ("baseline", "C.edf"),
        ("baseline_hypnogram", "C.txt"),
    ):
        page.set_input_files(f"#{field}", nights / name)
    page.select_option("#stage", "N2")
    expect(page.locator("#chosen li:visible")).to_have_count(4)
    estimate(page)
    for name in ("A.edf", "A.txt", "C.edf", "C.txt"):
        expect(page.locator(".source")).to_contain_text(name)

    drop_night(page, nights, "B")
    expect(page.locator("#chosen li span")).to_have_text(["B.edf", "B.txt"])
    expect(page.locator("#status")).to_contain_text("cleared")
    assert page.locator("article, #downloads button").count() == 0
    estimate(page)
    (source,) = answer_of(page)["sources"]
    assert (source["hypnogram"], source["baseline"], source["staging"]) == ("B.txt", [], "scored")
    expect(page.locator(f"{MARKER} h2")).to_contain_text("whole night")
    expect(page.locator(".change")).to_have_count(0)


def test_each_chosen_file_can_be_removed(page, nights):
    drop_night(page, nights, "A")
    page.set_input_files("#baseline", nights / "B.edf")
    page.get_by_role("button", name="Remove A.txt").click()
    expect(page.locator("#chosen li span")).to_have_text(["A.edf", "Baseline: B.edf"])
    page.get_by_role("button", name="Remove A.edf").click()
    expect(page.locator("#chosen li")).to_have_count(0)
    page.get_by_role("button", name="Estimate").click()
    expect(page.get_by_role("alert")).to_have_text("Choose a file first.")


def test_a_dropped_folder_gets_an_answer_for_each_night(page, nights, tmp_path):
    folder = shutil.copytree(nights, tmp_path / "lab/nights").parent
    (folder / "nights/C.edf").write_bytes(b"0       cut")
    (folder / ".DS_Store").write_bytes(b"\0")
    drop(page, folder)
    expect(page.locator("#chosen li")).to_have_count(6)
    estimate(page)
    rows = page.locator(".overview tr:has(td)")
    expect(rows).to_contain_text(["A.edf", "B.edf", "C.edf"])
    expect(page.locator(".refusal")).to_contain_text("C.edf: this EDF file is damaged")
    together = page.locator(".answer").all_text_contents()
    assert out_of_view_on_a_phone(page, ".tag") == []

    drop(page, nights / "B.edf", nights / "B.txt")
    expect(page.locator("#chosen li")).to_have_count(2)
    estimate(page)
    assert together[0] != together[1] == page.locator(".answer").text_content()


def test_an_empty_folder_and_a_file_that_is_gone_are_named_as_the_cause(page, newcomer, tmp_path):
    drop(page, tmp_path)
    expect(page.get_by_role("alert")).to_contain_text("holds no files")
    page.set_input_files("#file", shutil.copy(newcomer, tmp_path / "gone.edf"))
    (tmp_path / "gone.edf").unlink()
    page.get_by_role("button", name="Estimate").click()
    expect(page.get_by_role("alert")).to_contain_text("gone.edf cannot be read")


def test_epoch_files_are_pooled_and_the_page_says_so(page, tmp_path):
    epochs = enumerate(COHORT.epochs_of(COHORT.people[-1], "N2"))
    page.set_input_files("#file", [edf(tmp_path / f"{k}.edf", x, sfreq=500) for k, x in epochs])
    page.select_option("#stage", "N2")
    estimate(page)
    (source,) = answer_of(page)["sources"]
    assert source["pooled"]
    expect(page.locator(".source")).to_have_text(source["description"])
    expect(page.locator(f"{MARKER} h2")).to_contain_text("N2, 3 epochs")


def test_with_the_stage_unknown_no_stage_is_picked(page, newcomer):
    page.set_input_files("#file", newcomer)
    estimate(page)
    expect(page.locator(f"{MARKER} h2")).to_have_text("GLU stage unknown")
    assert page.locator(".tag.validated, .answer").count() == 0
    page.get_by_role("link", name="Sleep stage").first.click()
    expect(page.locator("#stage")).to_be_focused()


@pytest.mark.parametrize("name", ["P07.txt", "P07.csv", "P07.edf.XML"])
def test_a_scoring_dropped_with_its_recording_is_paired(page, newcomer, tmp_path, name):
    stages = "".join(f"<SleepStage>{stage[1]}</SleepStage>" for stage in SCORING)
    xml = f"<CMPStudyConfig><EpochLength>30</EpochLength><SleepStages>{stages}</SleepStages>"
    text = f"{xml}</CMPStudyConfig>" if name.endswith("XML") else "\n".join(SCORING)
    (tmp_path / name).write_text(text)
    drop(page, shutil.copy(newcomer, tmp_path / "P07.edf"), tmp_path / name)
    expect(page.locator("#chosen li")).to_have_count(2)
    estimate(page)
    expect(page.locator(".source")).to_contain_text(name)
    expect(page.locator("article.night")).to_contain_text("as scored")


def test_a_change_has_its_own_tag_and_shows_the_baseline_s_value(page, nights):
    drop_night(page, nights, "B")
    estimate(page)
    alone = page.locator(".answer").text_content().partition(" 90%")[0]
    drop_night(page, nights, "A")
    page.locator("#options").click()
    drop_night(page, nights, "B", on="#baseline")
    estimate(page)
    expect(page.locator(".change")).to_contain_text(f"The baseline: {alone}")
    # Nobody in this study came twice, so it cannot have shown that a model follows change.
    expect(page.locator(".change .tag:not(.validated)")).to_be_visible()
    assert "B" in download(page, "CSV").suggested_filename

    page.get_by_role("button", name="Remove B.txt").click()
    estimate(page)
    assert page.locator(".change .tag.validated").count() == 0
    expect(page.locator(".warnings, .change").filter(has_text="baseline").first).to_be_visible()

    page.set_input_files("#baseline", nights / "A.edf")
    page.get_by_role("button", name="Estimate").click()
    expect(page.get_by_role("alert")).to_contain_text("baseline")


def test_a_cut_recording_keeps_its_30_second_stages(page, nights, tmp_path):
    whole = (nights / "A.edf").read_bytes()
    header = int(whole[184:192])
    (tmp_path / "A.edf").write_bytes(whole[: header + (len(whole) - header) * 2 // 3])
    page.set_input_files("#file", [tmp_path / "A.edf", nights / "A.txt"])
    estimate(page)
    expect(page.locator("#results")).not_to_contain_text("per 20 s")
    assert answer_of(page)["sleep"]["stages"][:4] == list(SCORING[:4])
    expect(page.locator("article.night dl")).to_contain_text("Total sleep2 min")


def test_a_recording_unlike_the_training_data_gets_no_tick(page, nights, tmp_path):
    noise = np.random.default_rng(0).normal(0, 20, (19, 6 * 30 * 500))
    page.set_input_files("#file", [edf(tmp_path / "A.edf", noise, sfreq=500), nights / "A.txt"])
    estimate(page)
    expect(page.locator(f"{MARKER} .tag")).to_have_text(["unlike the training data"] * 3)
    assert page.locator(".tag.validated").count() == 0
    assert {row["validated"].lower() for row in csv_rows(page)} == {"false"}


def test_messages_name_the_page_s_controls(page, tmp_path):
    eeg = np.random.default_rng(0).normal(0, 20, (19, 1500))
    np.save(tmp_path / "bare.npy", eeg)
    page.set_input_files("#file", tmp_path / "bare.npy")
    page.get_by_role("button", name="Estimate").click()
    page.get_by_role("link", name="Sampling rate").first.click()
    expect(page.locator("#sfreq")).to_be_focused()

    page.set_input_files("#file", edf(tmp_path / "few.edf", eeg[:2], ["C3", "C4"], sfreq=500))
    page.get_by_role("button", name="Estimate").click()
    expect(page.get_by_role("alert")).to_contain_text("Export the recording")


@pytest.mark.parametrize(("typed", "opens"), [("“secret”", True), ("“sec”ret", False)])
def test_a_token_copied_with_curly_quotes_reaches_the_service(page, typed, opens):
    page.reload()
    page.locator("#token").fill(typed)
    page.keyboard.press("Enter")
    if opens:
        expect(page.get_by_role("checkbox", name="GLU")).to_be_checked()
    else:
        expect(page.get_by_role("alert")).to_contain_text("wrong. It holds quotation marks")


def test_changing_the_models_during_a_request_gives_it_up(page, nights):
    drop_night(page, nights, "A")
    page.locator("#options").click()
    page.route("**/predict", lambda route: None)  # The request waits until it is given up.
    with page.expect_request("**/predict"):
        page.get_by_role("button", name="Estimate").click()
    with page.expect_event("requestfailed"):
        page.select_option("#alias", "challenger")
    expect(page.get_by_role("checkbox", name="HDL")).to_be_checked()
    assert page.locator("article, #error:visible").count() == 0

    page.unroute_all()
    estimate(page)
    unvalidated = page.locator(MARKER).filter(has_text="HDL")
    expect(unvalidated.locator("h2 .tag")).to_have_text("not validated")
    expect(unvalidated.locator(".ruler")).to_be_visible()
    # The level beside the value never contradicts the bars.
    favoured = unvalidated.locator(".odds span:has(+ .best)").text_content()
    expect(unvalidated.locator(".answer")).to_contain_text(re.compile(f"{favoured}|no clear level"))


def test_the_markers_follow_a_promotion(page, models_only):
    page.get_by_role("checkbox", name="GLU").uncheck()
    registry = Registry(models_only.folder)
    promote(registry, "HDL-N2", 1)
    try:
        expect(page.get_by_role("checkbox", name="HDL")).to_be_checked()
        expect(page.get_by_role("checkbox", name="GLU")).not_to_be_checked()
    finally:
        registry.client.delete_registered_model_alias("HDL-N2", "champion")
    expect(page.get_by_role("checkbox", name="HDL")).to_have_count(0)
