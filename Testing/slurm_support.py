"""A real SLURM of one node, run as the present user, on the loopback address."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

CONFIGURATION = """\
ClusterName=tests
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={top}/munge.socket
StateSaveLocation={top}/state
SlurmdSpoolDir={top}/spool
SlurmctldPidFile={top}/slurmctld.pid
SlurmdPidFile={top}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=3
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=main Nodes=localhost Default=YES State=UP
PartitionName=brief Nodes=localhost MaxTime=10 State=UP
PartitionName=closed Nodes=localhost State=DOWN
"""


def call(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.split()


def queued(states="pending,running"):
    return call("squeue", "--noheader", f"--states={states}", "--format=%i")


def until(condition, seconds=120):
    """The condition's first true value."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, f"{condition} did not come true in {seconds} s"
        time.sleep(0.1)
    return value


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]


@contextmanager
def running_slurm(monkeypatch):
    """Gives the daemons' processes. SLURM's commands find them through ``SLURM_CONF``."""
    with ExitStack() as stack:
        top = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))  # a socket's path must be short
        top.chmod(0o755)
        (top / "munge.key").touch(0o600)
        (top / "munge.key").write_bytes(os.urandom(128))
        (top / "hosts").write_text("127.0.0.1 localhost\n")
        (top / "slurm.conf").write_text(CONFIGURATION.format(top=top, user=getpass.getuser(), ports=free_ports()))
        monkeypatch.setenv("SLURM_CONF", str(top / "slurm.conf"))
        # The daemons listen on the address of the machine's name, and have no setting for another.
        names = {"NSS_WRAPPER_HOSTNAME": "localhost", "NSS_WRAPPER_HOSTS": str(top / "hosts")}
        as_localhost = os.environ | names | {"LD_PRELOAD": "libnss_wrapper.so"}

        def start(program, *arguments):
            found = shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin")
            assert found, f"{program} is missing. 'python3 Scripts/run.py pytest' installs it."
            log = stack.enter_context((top / f"{program}.log").open("w"))
            process = subprocess.Popen([found, *arguments], env=as_localhost, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.terminate)
            return process

        files = (f"--{x}-file={top}/munge.{x}" for x in ("key", "pid", "seed"))
        start("munged", "--foreground", "--force", f"--socket={top}/munge.socket", *files)
        until((top / "munge.socket").exists, 20)
        daemons = start("slurmctld", "-D"), start("slurmd", "-D", "-N", "localhost")
        until(lambda: call("sinfo", "--noheader", "--partition=main", "--format=%T") == ["idle"], 60)
        try:
            yield daemons
        finally:
            call("scancel", f"--user={os.getuid()}")
            until(lambda: not queued("running,completing"), 60)
