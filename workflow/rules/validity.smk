# Stamps decide which of our jobs run. Snakemake adds all that follow from those, and judges other
# rules as it always does.
#
# Only a function under `params` sees a job's real files, after any prefix and any `use rule ...
# with:`, and by then no public feature can make the job run. So `force` is one private call. It
# also needs Snakemake to ask for the params before it reads dates, as it does for a rule with
# `conda`. Hence the bound on the version, which moves once the tests pass on a newer one.

import subprocess
from tempfile import NamedTemporaryFile

from snakemake import __version__ as snakemake_version
from snakemake.exceptions import InputFunctionException
from snakemake.settings.types import SharedFSUsage

from pwcore.pipeline.arrivals import Ledger
from pwcore.pipeline.stamps import Planned, place_of

TESTED = "9.27"
LEDGER = Path(".snakemake/pwcore-stamps.json")
NEEDS_A_DISK = (
    "pwcore's jobs need a disk that they all share, since their stamps lie beside their results. "
    "Run without a storage provider and without --shared-fs-usage, and copy results/ afterwards."
)

if not snakemake_version.startswith(f"{TESTED}."):
    raise WorkflowError(
        f"pwcore is tested with Snakemake {TESTED}, and under {snakemake_version} a stale result "
        f"could pass for a valid one. Run: pip install 'snakemake=={TESTED}.*'"
    )
if workflow.storage_settings.default_storage_provider or (
    set(workflow.storage_settings.shared_fs_usage) != set(SharedFSUsage.all())
):
    raise WorkflowError(NEEDS_A_DISK)


def force(outputs):
    workflow.dag.forcefiles.update(outputs)


def check_stamp(description, input, output):
    planned = Planned(description, commands.by_role(input), list(map(Path, output)))
    if not workflow.is_main_process or planned in SESSION.plan:  # a cluster job is told to run
        return
    copies = workflow.storage_settings.local_storage_prefix
    if any(path.is_relative_to(copies) for path in (*planned.sources, *planned.outputs)):
        raise WorkflowError(NEEDS_A_DISK)
    if objection := SESSION.plan.enter(planned):
        force(output)
        if planned.outputs[0].exists():
            logger.info(f"{output[0]} is out of date: {objection}.")


def forget_arrivals():
    """Snakemake would rerun a valid result of which it has an older or an unfinished record."""
    ledger = Ledger(LEDGER, SESSION.studies)
    arrivals = ledger.arrivals()
    with NamedTemporaryFile(suffix=".smk") as no_rules:
        command = [sys.executable, "-m", "snakemake", "--snakefile", no_rules.name]
        for first in range(0, len(arrivals), 2000):  # a command line has a longest length
            paths = arrivals[first : first + 2000]
            # It fails, harmlessly, where there was no record.
            subprocess.run([*command, "--cleanup-metadata", *paths], capture_output=True)
    if arrivals:
        ledger.record()


def refuse_unplanned(file, error):
    """Snakemake uses a file as it is if the job that makes it cannot be planned.

    That is meant for a rule whose input is gone. It must hide neither a fault nor a stale result.
    """
    is_fault = InputFunctionException.__name__ in f"{type(error).__name__} {error}"
    if is_fault or place_of(Path(file)).exists():
        # Snakemake would pass over an error of its own again, at the next file that exists.
        raise SystemExit(f"The job that makes {file} cannot be planned.\n{error}")
