"""Write the archive of a new stored format: `PYTHONPATH=tests python freeze.py N`.

Run it once, before a release that changes a format. An archive that exists is never written again.
"""

import json
import os
import shutil
import sqlite3
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from edfio import EdfAnnotation
from formats import edf
from labs import feature_table, odd_night, run_steps, write_table
from stored import PUBLIC_KEY, answers, holdings
from studies import new_study

from hypnomark.core.stages import STAGES

KEPT = ("data", "registry", "dvc.yaml", "params.yaml")


def freeze(home: Path) -> None:
    lab, rows = home / "lab", ["Participant,GLU mg/dL"]
    samples = ["Participant,seconds,Cortisol nmol/L"]
    for k in range(6):
        stages = (STAGES * 2)[k % 2 :: 2][:4]
        eeg = [odd_night(stages, 9 * k + c).round(-1) for c in range(2)]
        edf(
            lab / f"p{k}.edf",
            [*eeg, eeg[0][::10], 96 - np.arange(120) // 40 % 2],
            ["C3", "C4", "ECG", "SpO2"],
            sfreq=[100, 100, 10, 1],
            annotations=[EdfAnnotation(40 + k, 12, "Hypopnea")],
        )
        (lab / f"p{k}.hypnogram.txt").write_text("\n".join(stages))
        rows.append(f"p{k},{80 + 3 * k}")
        samples += [f"p{k},{30 * n + 5},{100 + 7 * n + (k * n) % 5}" for n in (1, 2, 3)]
    (lab / "results.csv").write_text("\n".join(rows))
    (home / "samples.csv").write_text("\n".join(samples))
    (lab / "simulation.json").write_text("{}")
    write_table(lab / "table.csv", feature_table(20, 3))
    eeg = np.random.default_rng(0).normal(0, 20, (2, 6000))
    edf(home / "kept/night.edf", eeg, ["C3", "C4"], sfreq=100)
    write_table(home / "kept/table.csv", feature_table(3, 3, seed=1))
    studies = {
        "biomarkers": (
            [lab, "--labels", lab / "results.csv", "--samples", home / "samples.csv"],
            [
                ("pool_stages: false", "pool_stages: true"),
                ("coherence: [coh]", "coherence: [coh, tangent]"),
            ],
        ),
        "staging": (
            [lab],
            [
                ("cnn, fcn, cnn_lstm, band_mlp, svm, small_nn, tree, knn", "svm"),
                ("smoothing: none", "smoothing: markov"),
            ],
        ),
        "screening": (
            [lab / "table.csv", "--target", "ill"],
            [("svm, forest, lightgbm, dense, cnn1d", "tree"), ("trials: 20", "trials: 1")],
        ),
    }
    expected = {}
    for name, (arguments, edits) in studies.items():
        shell = new_study(home / name, "--pipeline", name)
        for old, new in edits:
            shell.edit_params(old, new)
        shell.run("hypnomark", "ingest", *arguments)
        run_steps(
            shell.folder,
            "validate",
            *["features"] * (name != "screening"),
            *["associate"] * (name != "staging"),
            "train",
            "export",
            "register",
        )
        shutil.copytree(
            shell.folder,
            home / "kept" / name,
            ignore=lambda at, names, root=shell.folder: (
                set(names) - set(KEPT) if Path(at) == root else ()
            ),
        )
        with closing(sqlite3.connect(home / "kept" / name / "registry/mlflow.db")) as database:
            script = "\n".join(database.iterdump()).replace(str(home), "/studies")
        (home / "kept" / name / "registry/mlflow.db").unlink()
        with closing(sqlite3.connect(home / "kept" / name / "registry/mlflow.db")) as database:
            database.executescript(script)
        expected[name] = {
            "holdings": holdings(shell.folder),
            "answers": answers(home / "kept" / name),
        }
    (home / "kept/expected.json").write_text(json.dumps(expected, indent=1))


def nobody_s(member: tarfile.TarInfo) -> tarfile.TarInfo:
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    os.environ["HYPNOMARK_KEY"] = PUBLIC_KEY
    with tempfile.TemporaryDirectory() as scratch:
        freeze(Path(scratch))
        with tarfile.open(
            Path(__file__).with_name(f"simulated-format-{sys.argv[1]}.tar.xz"), "x:xz"
        ) as archive:
            archive.add(Path(scratch) / "kept", ".", filter=nobody_s)
