"""A private one-node Slurm on loopback, from Debian's packages."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

# srun inside a job does not get SLURM_CONF, so the file must be where Slurm looks by default.
CONF = Path("/etc/slurm/slurm.conf")

SETTINGS = """
ClusterName=pwcoretest
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={home}/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=test Nodes=ALL Default=YES State=UP
"""


def refuse_existing(conf):
    if os.path.lexists(conf) or "SLURM_CONF" in os.environ:
        raise RuntimeError(f"Slurm is already configured here ({conf}); leaving it alone.")


@contextmanager
def one_node_cluster():
    """Yield the file that lists finished jobs. The daemons and the configuration go afterwards."""
    refuse_existing(CONF)
    if any(p.info["name"] in ("slurmctld", "slurmd") for p in psutil.process_iter(["name"])):
        raise RuntimeError("Slurm is already running here; leaving it alone.")
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))):
        raise RuntimeError("This needs root, and slurmctld, slurmd, slurm-client and munge.")

    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        home.chmod(0o755)
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        with CONF.open("x") as file:
            stack.callback(CONF.unlink)
            file.write(SETTINGS.format(host=socket.gethostname().split(".")[0], home=home))
        log = stack.enter_context((home / "daemons.log").open("w"))

        def start(*command):
            daemon = subprocess.Popen(command, stdout=log, stderr=log)
            stack.callback(daemon.wait, 30)
            stack.callback(daemon.terminate)

        def wait_until(ready):
            deadline = time.monotonic() + 60
            while not ready():
                assert time.monotonic() < deadline, (home / "daemons.log").read_text()
                time.sleep(0.2)

        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        start("munged", "-F", "-f", *(f"--{k}={home}/munge.{v}" for k, v in files.items()))
        wait_until((home / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: subprocess.getoutput("sinfo -h -o %t") == "idle")
        stack.callback(subprocess.run, ["scancel", "--partition=test"])
        yield home / "jobs.txt"
