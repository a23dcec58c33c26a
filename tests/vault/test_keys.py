from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from hypnomark.vault import create_key_if_absent, load_key
from hypnomark.vault.keys import add_new_key

WRITERS = 8


@pytest.fixture(autouse=True)
def key_file(tmp_path, monkeypatch):
    monkeypatch.setenv("HYPNOMARK_KEY_FILE", str(tmp_path / "key"))


def at_once(work):
    start = Barrier(WRITERS)

    def run(_):
        start.wait()
        return work(), load_key().id

    with ThreadPoolExecutor(WRITERS) as pool:
        return list(pool.map(run, range(WRITERS)))


def test_studies_that_rotate_at_once_keep_every_key():
    create_key_if_absent()
    used = {key_id for _, key_id in at_once(add_new_key)}
    newest = load_key()
    assert len(newest.older) == WRITERS
    assert used <= {key.id for key in (newest, *newest.older)}


def test_studies_that_are_made_at_once_share_one_key():
    paths, key_ids = zip(*at_once(create_key_if_absent), strict=True)
    assert sum(path is not None for path in paths) == 1
    assert set(key_ids) == {load_key().id}
