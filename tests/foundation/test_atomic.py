from hypnomark.foundation import atomic


def test_removing_a_folder_does_not_follow_the_links_in_it(tmp_path):
    atomic.write(night := tmp_path / "lab/night.edf", "kept")
    atomic.write(tmp_path / "caches/entry", "removed")
    (tmp_path / "caches/link").symlink_to(night.parent)
    atomic.remove(tmp_path / "caches")
    assert night.read_text() == "kept" and not (tmp_path / "caches").exists()
