import numpy as np
import pytest
from formats import edf
from labs import run_steps, sleeper
from studies import Terminal

import hypnomark
from hypnomark.errors import InputError
from hypnomark.params import load_params
from hypnomark.studies.ingest import IngestRequest, ingest
from hypnomark.studies.init import create_study

STAGES = ["W", "N2", "N2", "N2", "N3"] * 2


def test_the_bad_nights_are_named_with_their_causes_and_drawn(tmp_path):
    lab, names = tmp_path / "lab", ["=Flat", "Loud", *(f"P{k}" for k in range(8))]
    for k, name in enumerate(names):
        eeg = np.array([sleeper(STAGES, 3 * k + c) for c in range(3)]) * (
            9 if name == "Loud" else 1
        )
        eeg[1, 3000:12000] *= name != "=Flat"
        edf(lab / f"{name}.edf", eeg, ["C3", "C4", "O1"], sfreq=100)
        (lab / f"{name}.hypnogram.txt").write_text("\n".join(STAGES))
    (lab / "results.csv").write_text("id,GLU\n" + "".join(f"{x},{len(x)}\n" for x in names))
    study = create_study(tmp_path / "study")
    ingest(study, load_params(study.params), IngestRequest(lab, lab / "results.csv"))
    shell, tables = Terminal(study.root), hypnomark.Study(study.root, names)
    with pytest.raises(InputError, match="dvc repro"):
        tables.recordings()

    shell.edit_params("max_failed_share: 0.2", "max_failed_share: 0")
    with pytest.raises(InputError, match="hypnomark quality"):
        run_steps(study.root, "validate")
    assert tables.recordings().query("set_aside == 3").participant.tolist() == ["=Flat"]

    shell.edit_params("max_failed_share: 0", "max_failed_share: 0.2")
    run_steps(study.root, "validate", "features")
    flat, loud = shell.json("quality", "--labels", lab / "results.csv")
    assert (flat["participant"], flat["bad_electrodes"], flat["kept"]) == ("=Flat", "C4 (3)", 7)
    assert loud["unlike_the_rest"] == "high total power in N2 at every electrode"
    with pytest.warns(UserWarning, match="the lab's own ids, and is not encrypted"):
        tables.to_csv("recordings", tmp_path / "out.csv")
    assert "\n'=Flat," in (tmp_path / "out.csv").read_text()

    shell.run("hypnomark", "inspect", lab / "=Flat.edf", "--html", tmp_path / "night.html")
    page = (tmp_path / "night.html").read_text("utf-8")
    assert "7 of 10 epochs are sound" in page and "C4 (3 epochs)" in page
    refused = shell.run("hypnomark", "inspect", lab / "P1.edf", "--html", lab / "P2.edf", ok=False)
    assert "is no page" in refused.stderr
