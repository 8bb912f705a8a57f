import asyncio
import os
import re
import ssl
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import distributed
import numpy as np
import psutil
import pytest

import neoseg
from NeoSegLib.cli.main import main
from NeoSegLib.cohort.cluster import Where, connected
from NeoSegLib.cohort.slurm_job import wall_seconds
from slurm_support import call, queued, running_slurm, until
from support import QUICK, bids_dataset, structures_of

LOOPBACK = {"interface": "lo"}


@pytest.fixture(scope="module")
def slurm():
    if sys.platform != "linux":
        pytest.skip("SLURM runs on Linux only")
    with pytest.MonkeyPatch.context() as patch, running_slurm(patch) as daemons:
        yield daemons


@pytest.fixture
def folders(slurm, tmp_path):
    """A dataset whose one scan is refused at once, if a worker ever gets to it."""
    tables = {"participants.tsv": "participant_id\tpma_weeks\nsub-1\t40\n"}
    yield bids_dataset(tmp_path / "in", {"sub-1_T2w": None}, tables), tmp_path / "out é 100%"
    assert not queued("pending")
    until(lambda: not queued("pending,running,completing"), 30)
    assert not processes_naming(tmp_path)


def processes_naming(folder):
    return [x for x in psutil.process_iter(["cmdline"]) if any(str(folder) in word for word in x.info["cmdline"] or ())]


def listening(*pids):
    return {x.laddr.ip for pid in pids for x in psutil.Process(pid).net_connections() if x.status == "LISTEN"}


def test_the_tests_slurm_listens_on_the_loopback_alone(slurm):
    assert [listening(daemon.pid) for daemon in slurm] == [{"127.0.0.1"}] * 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["queue=nowhere"], "sbatch refused the job: .*invalid partition specified: nowhere"),
        (["memory=900GB"], "sbatch refused the job: .*Memory specification can not be satisfied"),
        (["queue=brief"], r"can never start \(PartitionTimeLimit\)"),
        (["python=/no/such/python"], r"3 jobs ended before their workers joined.*\(FAILED\).*No such file"),
        (["memory=plenty"], "is no size"),
    ],
)
def test_a_job_that_cannot_run_ends_the_command_with_slurms_words(folders, capsys, options, words):
    assert main(["bids", *map(str, folders), "participant", "--slurm", "interface=lo", *options]) == 2
    assert re.search(words, capsys.readouterr().err)


def test_a_slow_queue_is_shown_and_a_pending_job_that_is_cancelled_is_replaced(folders):
    said, options = [], LOOPBACK | {"queue": "closed"}
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(neoseg.run_cohort, *folders, slurm=options, progress=lambda _, step: said.append(step))
        try:
            until(lambda: "Waiting for SLURM's jobs: 1 pending (PartitionDown)" in said)
            call("scancel", first := queued()[0])
            until(lambda: queued() not in ([], [first]))
        finally:
            call("scontrol", "update", "PartitionName=closed", "State=UP")
        assert "sub-1_T2w.nii.gz: it is damaged" in run.result()[0].message


def test_a_worker_that_does_not_end_when_its_job_is_cancelled_is_killed(folders, tmp_path):
    (stubborn := tmp_path / "python").write_text(f"#!/bin/sh\ntrap '' TERM\ntouch {tmp_path}/up\nsleep 60\n")
    stubborn.chmod(0o755)
    with connected(Where(slurm=LOOPBACK | {"python": str(stubborn)}), 1, folders[1]) as (_, workers):
        until(lambda: workers.tend(1, 0) is None or (tmp_path / "up").exists())
        assert processes_naming(stubborn)
    until(lambda: not processes_naming(stubborn), 20)


def test_slurm_can_be_used_from_any_thread_and_leaves_the_handling_of_ctrl_c_alone():
    program = """
import signal
from concurrent.futures import ThreadPoolExecutor
from NeoSegLib.cohort.cluster import Where
ThreadPoolExecutor().submit(Where(slurm={}).job_script).result()
assert signal.getsignal(signal.SIGINT) in (signal.default_int_handler, signal.SIG_IGN)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_cohort_whose_job_is_cancelled_in_mid_case_gives_the_same_labels(folders, case, t2_file):
    (folders[0] / "sub-1/anat/sub-1_T2w.nii.gz").write_bytes(t2_file.read_bytes())
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(neoseg.run_cohort, *folders, slurm=LOOPBACK, stages=["segment"], parameters=QUICK)
        until(lambda: run.done() or (folders[1] / "cases/sub-1/.writing").exists())
        call("scancel", *queued())
        assert [result.status for result in run.result()] == ["done"]
    np.testing.assert_array_equal(structures_of(folders[1] / "cases/sub-1").data, structures_of(case.folder).data)
    assert len(list(folders[1].glob("logs/*.err"))) == 2
    assert not list(folders[1].glob(".keys*"))


def test_a_worker_admits_no_stranger_is_never_paused_and_finishes_its_step_before_it_leaves(folders):
    """Its wall time is 30 s, so it takes steps for about 13 s, and Dask would cut it off at 27."""

    def step(seconds, megabytes=0):
        ballast = np.ones(megabytes * 10**6, np.uint8)
        time.sleep(seconds)
        return os.environ["SLURM_JOB_ID"], distributed.get_worker().status.name, len(ballast)

    def result_of(future):
        until(lambda: workers.tend(1, 0) is None or future.done())
        return future.result()

    options = LOOPBACK | {"walltime": "0:30", "memory": "300MB"}
    with connected(Where(slurm=options), 1, folders[1]) as (client, workers):
        first, status, _ = result_of(client.submit(step, 1, 400))
        assert status == "running"
        assert listening(os.getpid(), *client.run(os.getpid).values()) == {"127.0.0.1"}
        assert [file.stat().st_mode & 0o077 for file in folders[1].glob(".keys*/*")] == [0] * 3
        for address in (client.scheduler.address, *client.nthreads()):
            assert not asyncio.run(answers_a_stranger(address))
        assert result_of(client.submit(step, 14))[:2] == (first, "paused")
        assert result_of(client.submit(step, 0))[0] != first


async def answers_a_stranger(address):
    context = ssl.create_default_context()
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    try:
        await (await distributed.comm.connect(address, timeout=0.5, ssl_context=context)).close()
    except OSError:
        return False
    return True


@pytest.mark.parametrize(
    ("walltime", "seconds"),
    [("90", 5400), ("1:30", 90), ("04:00:00", 14400), ("2-3", 183600), ("1-0:30", 88200), ("UNLIMITED", 0)],
)
def test_a_wall_time_is_read_as_sbatch_reads_it(walltime, seconds):
    assert wall_seconds(walltime) == seconds
    assert ("--lifetime" in Where(slurm={"walltime": walltime}).job_script()) == bool(seconds)
