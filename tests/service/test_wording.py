import re

import pytest
from formats import EEG, edf

from hypnomark.errors import InputError
from hypnomark.prediction.selection import _CHALLENGER
from hypnomark.reading import read_recording
from hypnomark.registry.connection import EMPTY
from hypnomark.service.wording import in_fields
from hypnomark.validation import Contract, admit

NOT_FOR_A_CLIENT = re.compile(r"--\w|params\.yaml|`(hypnomark|dvc) |`\w+\.\w+")


@pytest.mark.parametrize("strict", [False, True])
def test_every_rule_of_the_contract_has_a_remedy_that_a_client_can_use(strict):
    for rule in Contract(strict=strict).rules:
        message = in_fields(f"a.edf: {rule.reason}. {rule.remedy}")
        assert not NOT_FOR_A_CLIENT.search(message), message
        assert rule.reason in message and "Ask whoever" not in message


def test_a_missing_electrode_is_named_without_the_study_s_settings(tmp_path):
    with pytest.raises(InputError) as refusal:
        admit(read_recording(edf(tmp_path / "a.edf", EEG[1:], sfreq=128)), Contract())
    message = in_fields(str(refusal.value))
    assert "O2 is missing" in message and message.endswith("under these names.")
    assert not NOT_FOR_A_CLIENT.search(message)


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        (
            f"No model is registered. {EMPTY}",
            "No model is registered. Ask whoever runs this service.",
        ),
        (f"None passed. {_CHALLENGER}", "None passed. `alias=challenger` uses it all the same."),
        ("Check `--sfreq`, or give --stage-codes.", "Check `sfreq`, or give `stage_codes`."),
        ("night--stage.edf: it is empty.", "night--stage.edf: it is empty."),
    ],
)
def test_options_become_fields_and_commands_are_left_to_the_operator(message, reworded):
    assert in_fields(message) == reworded
