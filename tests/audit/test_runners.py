import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import made_cohorts as made
import pytest

from ecgtrust.audit.runners import dask_runner
from ecgtrust.cli import main
from ecgtrust.errors import EcgTrustError

pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def started(*args, **options):
    process = subprocess.Popen([sys.executable, "-m", *map(str, args)], **options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def wait_for(condition):
    for _ in range(30_000):
        if found := condition():
            return found
        time.sleep(0.01)
    pytest.fail("gave up waiting")


def test_a_real_cluster_loses_a_worker_in_mid_run(tmp_path):
    from distributed import Client

    cohort, out, note = tmp_path / "cohort", tmp_path / "out", tmp_path / "scheduler.json"
    for number in range(24):
        made.save(cohort / f"{number:02}" / "ecg.edf", made.real(12 * number, 12 * number + 12))
    made.save(cohort / "copy" / "ecg.npz", -made.real(25, 35))
    (cohort / "copy" / "bad.edf").write_bytes(b"\0 not an ECG")
    quiet = {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    with ExitStack() as stack:
        scheduler = ("distributed.cli.dask_scheduler", "--port", 0, "--scheduler-file", note)
        stack.enter_context(started(*scheduler, *LOOPBACK, **quiet))
        text = wait_for(lambda: note.exists() and note.read_text())
        address = json.loads(text)["address"]
        worker = ("distributed.cli.dask_worker", address, "--nthreads", 1, "--no-nanny", *LOOPBACK)
        workers = [stack.enter_context(started(*worker, **quiet)) for _ in range(2)]
        client = stack.enter_context(Client(address, timeout=120))
        client.wait_for_workers(2, timeout=300)
        pids = client.run(os.getpid)
        command = ("ecgtrust", "audit", "cohort", "--out", out, "--scheduler", address, "--json")
        audit = stack.enter_context(started(*command, stdout=subprocess.PIPE, cwd=tmp_path))
        wait_for(lambda: any(out.glob("reports/*.html")) or audit.poll() is not None)
        busiest, jobs = max(client.processing().items(), key=lambda item: len(item[1]))
        assert jobs
        next(worker for worker in workers if worker.pid == pids[busiest]).kill()
        result = json.loads(audit.communicate(timeout=600)[0])
        assert len(client.nthreads()) == 1
    assert audit.returncode == 2
    assert [e["source"] for e in result["recordings"] if "error" in e] == ["copy/bad.edf"]
    assert len(list(out.glob("reports/*.html"))) == 25
    assert [(d["subject"], d["other_subject"]) for d in result["duplicates"]] == [("02", "copy")]

    with pytest.raises(SystemExit):
        main(["audit", str(cohort), "--out", str(tmp_path / "local"), "--jobs", "1"])
    assert json.loads((tmp_path / "local/audit.json").read_bytes()) == result | {
        "folder": str(cohort)
    }


def test_no_scheduler_at_the_address(monkeypatch):
    monkeypatch.setattr("ecgtrust.audit.runners._CONNECT_S", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(EcgTrustError, match="No Dask scheduler"), dask_runner(address, print):
            pass
