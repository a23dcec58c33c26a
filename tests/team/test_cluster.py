import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from distributed import Client
from labs import run_steps
from studies import SCRIPTS, free_port, kill, running, wait_until

from hypnomark.artifacts.build import Build
from hypnomark.errors import HypnomarkError
from hypnomark.execution.workers import run_all
from hypnomark.foundation.study import Study


def contents(folder):
    build = Build(Study(folder))
    files = {
        path.relative_to(folder): build.vault.sealed(path) for path in folder.glob("build/*/*.enc")
    }
    return {name: b"".join(file.read_chunks()) for name, file in files.items()}


def test_the_key_is_never_pickled(trained):
    build = Build(Study(trained))
    build.vault.name_for("something")
    parcel = pickle.dumps(build)
    assert build.vault.key.secret not in parcel and build.vault._secret not in parcel
    assert pickle.loads(parcel).vault.catalog() == build.vault.catalog()


@pytest.mark.slow
def test_two_workers_give_the_local_results_also_when_one_is_killed(
    copy_of_trained, trained, tmp_path, monkeypatch, capsys
):
    shell, port = copy_of_trained("features", "training", ".dvc"), free_port()
    address, alone = (
        f"tcp://127.0.0.1:{port}",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    with ExitStack() as stack:

        def start(*command):
            return stack.enter_context(
                running(SCRIPTS / "dask", *command, *alone, log=tmp_path / "dask.log")
            )

        start("scheduler", "--port", port)
        workers = [
            start("worker", address, "--nthreads", 1, "--no-nanny", "--name", k) for k in range(2)
        ]
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        monkeypatch.setenv("HYPNOMARK_SCHEDULER", address)
        run_steps(shell.folder, "features")
        with ThreadPoolExecutor(1) as pool:
            training = pool.submit(run_steps, shell.folder, "train")
            wait_until(lambda: all(client.processing().values()))
            kill(workers[0])
            training.result()
        assert len(client.nthreads()) == 1
        monkeypatch.setenv("HYPNOMARK_WORKER_WAIT", "1")
        with ThreadPoolExecutor(1) as pool:
            waiting = pool.submit(run_all, time.sleep, [0, 100], "Waiting")
            wait_until(lambda: any(client.processing().values()))
            kill(workers[1])
            with pytest.raises(HypnomarkError, match="no worker came in 1 s"):
                waiting.result()
        assert "it has no workers" in capsys.readouterr().err
    assert contents(shell.folder) == contents(trained)
