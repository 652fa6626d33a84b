# Stamps alone decide what runs. Each job is checked as Snakemake meets it. One whose stamp objects
# is forced, and Snakemake adds all that follow from it. The others are left alone, whatever
# their dates are and whatever .snakemake/ remembers.

from snakemake_interface_storage_plugins.io import Mtime

from pwcore.pipeline.stamps import Planned

PLANNED = {}  # by first output
SOURCES = {}  # the inputs behind each valid output


def check_by_stamps(ours):
    """Give a rule one more input function, which names no file."""

    def check(wildcards):
        names = dict(wildcards.items())
        outputs = ours.expand_output(names)[0]
        if outputs[0] not in PLANNED:
            PLANNED[outputs[0]] = None  # expanding the inputs calls this function again
            inputs = ours.expand_input(names)[0]
            description = ours.params.settings(wildcards, outputs)
            planned = Planned(description, commands.by_role(inputs), list(map(Path, outputs)))
            PLANNED[outputs[0]] = planned
            if not (objection := planned.objection()):
                overlook_dates(inputs, outputs)
                overlook_records(inputs, outputs)
            else:
                workflow.dag.forcefiles.update(outputs)
                if planned.outputs[0].exists():
                    logger.info(f"{outputs[0]} is out of date: {objection}.")
        return []

    ours.set_input(check)


def overlook_dates(inputs, outputs):
    SOURCES.update(dict.fromkeys(outputs, inputs))
    backdate(inputs, min(map(date_of, outputs)))


def overlook_records(inputs, outputs):
    """Drop a record that a dead run left unfinished, or that is of an earlier result."""
    records = workflow.persistence
    unfinished = records._filter_incomplete_keys(outputs)
    if (
        unfinished
        or records.input(outputs[0]) not in (None, sorted(inputs))
        or records.params(outputs[0])
    ):
        for path in outputs:
            records.cleanup_metadata(path)


def backdate(paths, date):
    """Tell Snakemake's cache that no file, nor any behind it, is newer. No file is touched."""
    for path in paths:
        if date_of(path) > date:
            workflow.iocache.mtime[path] = Mtime(local=date)
            backdate(SOURCES.get(path, []), date)


def date_of(path):
    told = workflow.iocache.mtime.get(path)
    return told.local() if told else Path(path).stat().st_mtime


def check_results():
    """After a run: a job left over from an earlier one, or an edit, may have got in between."""
    for job in workflow.dag.jobs:
        planned = PLANNED.get(job.output[0]) if job.output else None
        if planned and (objection := planned.objection()):
            raise WorkflowError(
                f"{job.output[0]} went out of date during the run: {objection}. Run again."
            )


if workflow.is_main_process:  # a job on a cluster node has been told to run
    for ours in set(workflow.rules) - FOREIGN_RULES:
        check_by_stamps(ours)
