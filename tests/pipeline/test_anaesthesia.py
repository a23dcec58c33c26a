"""Real EEG with a real timed result: the bispectral index (BIS) of seven operations."""

import numpy as np
import pytest
from studies import new_study

from hypnomark.artifacts.build import Build, MarkerSweep
from hypnomark.artifacts.trained_models import read_trained
from hypnomark.foundation.study import Study


@pytest.mark.slow
def test_bis_is_validated_with_no_file_edited_and_revoked_by_a_stricter_gate(real_data, tmp_path):
    folder, study = real_data / "anaesthesia", new_study(tmp_path / "study")
    study.run("hypnomark", "ingest", folder, "--samples", folder / "samples.csv")
    study.repro()

    (model,) = study.json("models")
    assert (model["name"], model["kind"], model["stage"]) == ("BIS-course", "course", "course")
    assert (model["validated"], model["champion"], model["participants"]) == (True, 1, 7)
    assert model["r2"] > model["clock_r2"]
    listing = study.run("hypnomark", "models").output
    assert "The clock alone has an R2" in listing
    assert "age was not ruled out" not in listing
    assert "BIS-course" in (study.folder / "metrics" / "models.csv").read_text()

    build = Build(Study(study.folder))
    sweep = build.file(build.training).read(MarkerSweep)
    for night in read_trained(build, sweep.courses["BIS-course"]).course.nights:
        known = np.isfinite(night.values)
        assert known.mean() > 0.5
        assert (night.low[known] < night.values[known]).all()

    study.edit_params("max_q: 0.05", "max_q: 0.00001")
    study.repro("register")
    (model,) = study.json("models")
    assert (model["validated"], model["champion"]) == (False, None)
    assert model["revoked"]
