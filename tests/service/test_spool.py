import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hypnomark.reading.source import Upload, open_source, read_at, size_of
from hypnomark.service import uploads
from hypnomark.service.spool import Spool

CONTENT = np.random.default_rng(0).bytes(3000)


@given(st.integers(0, 3000), st.integers(0, 3100), st.integers(0, 3100))
def test_any_part_reads_back_and_none_lies_on_disk_in_the_clear(cut, offset, size):
    spool = Spool()
    spool.write(CONTENT[:cut])
    spool.write(CONTENT[cut:])
    upload = Upload("a", spool)
    with open_source(upload) as stream:
        stream.seek(offset)
        assert stream.read(size) == read_at(upload, offset, size) == CONTENT[offset:][:size]
    spool._file.seek(0)
    assert size_of(upload) == 3000 and CONTENT[100:116] not in spool._file.read()


def test_only_a_large_part_leaves_memory(monkeypatch):
    monkeypatch.setattr(uploads, "MAX_HELD_BYTES", 1000)
    head = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
    body, parts = head + CONTENT + b"\r\n" + head + b"small\r\n--b--\r\n", uploads._Parts(b"b")
    for start in range(0, len(body), 256):
        parts.parser.write(body[start : start + 256])
    large, small = parts.form.files["file"]
    assert isinstance(large.content, Spool) and read_at(large, 0, 9999) == CONTENT
    assert small.content == b"small"
