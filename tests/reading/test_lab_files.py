"""Made-up files in the shapes that exporters and public reports describe, with the right values."""

import json

from hypnomark.reading.source import ReadOptions
from hypnomark.studies.inspection import inspect
from hypnomark.validation import Contract


def test_each_with_stated_values_is_read_right(real_data):
    checked = 0
    for path in sorted(real_data.glob("lab-files/*/expected.json")):
        right = json.loads(path.read_text())
        if right.keys().isdisjoint({"stages", "values", "electrodes"}):
            continue
        _, name, *options = right["command"]
        codes = options[1] if options else None
        facts = inspect(path.with_name(name), Contract(), ReadOptions(stage_codes=codes))
        if "values" in right:
            found = {
                p: {k: facts.values[p][k] for k in markers}
                for p, markers in right["values"].items()
            }
        else:
            found = list(facts.stages if "stages" in right else facts.channels)
        assert found == right.get("values", right.get("stages", right.get("electrodes"))), path
        checked += 1
    assert checked >= 30
