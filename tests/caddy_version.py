"""What the installed Caddy can do. Debian's is much older than the image in compose.yaml."""

import re
import subprocess

from studies import needs


def retries_uploads():
    """Whether an upload goes to the next replica when the first refuses the connection.

    Caddy 2.11.2 does that. 2.6.2 has closed the body by then, and answers 502.
    """
    printed = subprocess.check_output([needs("caddy"), "version"], text=True)
    return tuple(map(int, re.findall(r"\d+", printed)[:3])) >= (2, 11, 2)
