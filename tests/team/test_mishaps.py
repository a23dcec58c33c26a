import shutil

import pytest
from mishaps import Mishaps

from hypnomark.vault import key_path


@pytest.mark.long
def test_no_mishap_loses_a_recording_or_brings_back_a_withdrawn_person(tmp_path, monkeypatch):
    monkeypatch.setenv("HYPNOMARK_KEY_FILE", str(shutil.copy(key_path(), tmp_path / "key")))
    Mishaps(tmp_path, seed=0).play(rounds=2)
