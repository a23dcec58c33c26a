"""Timed results when two colleagues ingest at once."""

import json

from teams import Team


def add_samples(clone, rows):
    sheet = clone.folder.parent / f"{clone.folder.name}-samples.csv"
    sheet.write_text("Participant,Seconds,GH\n" + rows.replace("|", "\n"), "utf-8")
    return clone.run("hypnomark", "ingest", sheet, "--samples", sheet)


def test_a_merge_joins_samples_and_drops_those_of_somebody_who_withdrew(tmp_path):
    team = Team(tmp_path, people=("P1", "P2"))
    a, b = team.first, team.second
    assert "Samples: 2 in 2 recordings." in add_samples(a, "P1,5,1|P2,5,2").stdout
    a.publish()
    add_samples(b, "P2,10,3")
    b.run("hypnomark", "withdraw", "P1")
    b.commit()
    b.git("pull", "--no-rebase", ok=False)
    b.run("hypnomark", "merge")
    (night,) = b.vault.labels().timed
    assert night.samples["GH"].points() == {5: (2, None), 10: (3, None)}
    assert json.loads((b.folder / "data/vault.json").read_text())["format"] == 4
