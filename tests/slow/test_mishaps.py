import shutil

import pytest
from mishaps import Mishaps

from hypnomark.vault import key_path


@pytest.mark.parametrize("seed", range(1, 9))
def test_no_long_run_of_mishaps_loses_a_recording(seed, tmp_path, monkeypatch):
    monkeypatch.setenv("HYPNOMARK_KEY_FILE", str(shutil.copy(key_path(), tmp_path / "key")))
    Mishaps(tmp_path, seed).play(rounds=6)
