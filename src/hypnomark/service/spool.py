"""A large upload on disk, under a key that only this request's memory holds."""

import os
import tempfile
import threading
import weakref

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

_BLOCK = 16


class Spool:
    """An encrypted temporary file, which has no name and ends with this object.

    It uses AES in counter mode, so that a reader can begin anywhere.
    """

    def __init__(self) -> None:
        self._key = algorithms.AES(os.urandom(32))
        self._size = 0
        self._lock = threading.Lock()
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._writer = self._cipher(0).encryptor()
        weakref.finalize(self, self._file.close)

    def _cipher(self, block: int) -> Cipher[modes.CTR]:
        return Cipher(self._key, modes.CTR(block.to_bytes(_BLOCK)))

    def write(self, content: bytes | memoryview) -> None:
        """Append to the file. All writing must come before any reading."""
        self._size += self._file.write(self._writer.update(content))

    def __len__(self) -> int:
        return self._size

    def read(self, offset: int, size: int) -> memoryview:
        """Return up to `size` decrypted bytes from `offset`."""
        block, lead = divmod(offset, _BLOCK)
        with self._lock:
            self._file.seek(offset - lead)
            sealed = self._file.read(lead + max(0, min(size, self._size - offset)))
        return memoryview(self._cipher(block).decryptor().update(sealed))[lead:]
