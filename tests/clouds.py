"""An S3 server of our own, on loopback."""

from contextlib import contextmanager

import boto3
import httpx
import pytest
from studies import SCRIPTS, free_port, running, wait_until


@contextmanager
def s3_server(log):
    url = f"http://127.0.0.1:{(port := free_port())}"
    settings = {"ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test", "DEFAULT_REGION": "us-east-1"}
    with (
        pytest.MonkeyPatch.context() as patch,
        running(SCRIPTS / "moto_server", "-H", "127.0.0.1", "-p", port, log=log),
    ):
        for name, value in (settings | {"ENDPOINT_URL": url}).items():
            patch.setenv(f"AWS_{name}", value)
        wait_until(lambda: httpx.get(url, trust_env=False).is_success)
        yield boto3.Session().resource("s3")


def upload(folder, bucket):
    for path in (path for path in folder.rglob("*") if path.is_file()):
        bucket.upload_file(str(path), f"{folder.name}/{path.relative_to(folder).as_posix()}")
    return f"s3://{bucket.name}/{folder.name}"
