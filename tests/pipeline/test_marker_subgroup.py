"""`cohort.where` and `targets.derived` in a study of recordings."""

import numpy as np

from hypnomark.artifacts.build import Build
from hypnomark.artifacts.marker_data import load_cohort
from hypnomark.foundation.study import Study
from hypnomark.params import Params


def test_the_chosen_people_keep_their_own_epochs(trained):
    build = Build(Study(trained))
    everybody = load_cohort(build, Params()).data
    glucose, hdl = (np.array(everybody.visits.cells(name)) for name in ("GLU", "HDL"))
    cut = float(np.median(glucose))
    params = Params(cohort={"where": f"GLU > {cut}"}, targets={"derived": {"Ratio": "GLU / HDL"}})
    cohort, chosen = load_cohort(build, params), glucose > cut
    assert (cohort.selection.excluded, cohort.without_labels) == (np.sum(~chosen), 0)
    assert cohort.data.visits.cells("Ratio") == (glucose / hdl)[chosen].tolist()
    for name, matrices in everybody.matrices.items():
        assert np.array_equal(
            cohort.data.matrices[name], matrices[chosen[everybody.visit_of_epoch]]
        )
