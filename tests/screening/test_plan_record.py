"""A plan's way through git and DVC, in a study of a simulated table."""

import numpy as np
from labs import write_table
from studies import new_study

from hypnomark.artifacts.associations import read_associations
from hypnomark.artifacts.build import Build
from hypnomark.foundation.study import Study

PLAN = "hypotheses: [{target: GLU, measure: f0, direction: up}]"


def test_a_plan_keeps_its_credit_and_its_costs_through_git_and_dvc(tmp_path):
    values = np.random.default_rng(0).normal(10, 1, (40, 5))
    values[:, 0] += values[:, 2]
    rows = [[f"Name{k}x", *(f"{x:.3f}" for x in row)] for k, row in enumerate(values)]
    table = write_table(tmp_path / "t.csv", [["id", "GLU", "Coffee", "f0", "f1", "f2"], *rows])
    shell = new_study(tmp_path / "study", "--pipeline", "screening")
    shell.run("hypnomark", "ingest", table, "--target", "GLU")

    def commit():
        shell.run("git", "add", "--all")
        shell.run("git", "commit", "--message", "Work")
        return shell.run("git", "rev-parse", "HEAD").stdout.strip()

    def associate():
        assert "associate" in shell.repro("associate")
        found = read_associations(Build(Study(shell.folder)))
        (result,) = found.hypotheses
        return found, result

    shell.edit_params("hypotheses: []", PLAN)
    planned_in = commit()
    _, result = associate()
    assert result.planned and result.supported and result.commit == planned_in
    assert "associate" not in shell.repro("associate")
    first = commit()

    # Two branches try other covariates, and so git's copies of the record conflict.
    shell.edit_params("covariates: auto", "covariates: [Coffee]")
    _, result = associate()
    assert result.q_value == 2 * result.p_value
    second = commit()
    shell.run("git", "checkout", "-b", "other", first)
    (shell.folder / ".hypnomark/plan.json").unlink()  # As in a colleague's clone.
    shell.edit_params("covariates: auto", "covariates: [f2]")
    associate()
    shell.run("git", "checkout", "params.yaml")
    commit()
    (shell.folder / ".hypnomark/plan.json").unlink()
    assert "metrics/plan.json" in shell.run("git", "merge", second, ok=False).output
    shell.run("hypnomark", "merge")
    shell.run("git", "commit", "--no-edit")

    shell.edit_params("covariates: [Coffee]", "covariates: [f1]")
    found, result = associate()
    assert result.planned and result.q_value == 4 * result.p_value and found.analyses == 4

    # The second table comes back from git and DVC's cache, without the later corrections.
    shell.run("git", "checkout", "--force", second)
    shell.run("dvc", "checkout", "build/associations")
    _, result = associate()
    assert result.q_value == 4 * result.p_value
