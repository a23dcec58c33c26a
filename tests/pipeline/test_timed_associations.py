"""Timed results through `associate`, the command and `Study`, in a simulated study."""

import csv

from studies import new_study

from hypnomark import Study

PLAN = "hypotheses: [{target: Cortisol, measure: relative_delta, direction: down}]"


def test_a_study_of_timed_results_is_listed_exported_and_narrowed(tmp_path):
    shell, nights = new_study(tmp_path / "study"), tmp_path / "nights"
    shell.run("hypnomark", "simulate", nights, "--course", "--participants", 7, "--epochs", 260)
    shell.run("hypnomark", "ingest", nights, "--samples", nights / "samples.csv")
    shell.edit_params("hypotheses: []", PLAN)
    shell.repro("associate")

    first, *others = shell.json("associations", "--target", "cortisol")
    assert (first["measure"], first["participants"], first["planned"]) == (
        "relative_delta",
        7,
        True,
    )
    assert len(others) == 13 and {entry["contrast"] for entry in others} == {"course"}
    printed = shell.run("hypnomark", "associations").stdout
    assert "The clock alone" in printed and "The hypnogram alone" in printed
    study = Study(shell.folder)
    assert study.courses().loc[0, "r"] == first["r"]
    study.to_csv("course_lags", tmp_path / "lags.csv")
    rows = list(csv.DictReader((tmp_path / "lags.csv").read_text("utf-8-sig").splitlines()))
    assert {float(row["lag_minutes"]) for row in rows} == {
        x["lag_minutes"] for x in first["by_lag"]
    }

    epochs, cycles = study.epochs(), study.cycles()
    assert epochs.participant.nunique() == 7 and set(epochs.onset_seconds % 30) == {0}
    assert epochs.groupby("stage").relative_delta.mean().idxmax() == "N3"
    assert cycles.minutes.sum() == epochs.cycle.count() / 2 > 0

    people = sorted({path.stem.removeprefix("sub-") for path in nights.glob("*.edf")})
    ages = [f"{name},{30 + 5 * number}\n" for number, name in enumerate(people)]
    (tmp_path / "ages.csv").write_text("".join(["Participant,Age\n", *ages]))
    shell.run("hypnomark", "ingest", nights, "--labels", tmp_path / "ages.csv")
    shell.edit_params("covariates: auto", "covariates: []")
    shell.edit_params("where: null", "where: Age > 30")
    shell.edit_params("columns: null", "columns: [Cortisol, Cortisol_peak]")
    shell.edit_params("summaries: []", "summaries: [peak]")
    shell.repro("associate")
    assert {(x["target"], x["participants"]) for x in shell.json("associations")} == {
        ("Cortisol", 6),
        ("Cortisol_peak", 6),
    }

    shell.edit_params("covariates: []", "covariates: auto")
    shell.run("hypnomark", "step", "associate")
    listing = shell.run("hypnomark", "associations")
    assert "No association with Cortisol_peak was tested" in listing.stderr
