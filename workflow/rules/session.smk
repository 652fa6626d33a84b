# What concerns a whole run: the lock, the provenance, the progress lines and the final check.
#
# Snakemake keeps only the last `onstart`, and ignores those of a module. So ours are put around
# the user's once all files are read, which we learn from the events that it logs for plugins.

import logging

from snakemake_interface_logger_plugins.common import LogEvent

from pwcore.pipeline import progress

# With the prefix of an importing workflow.
RESULTS = Path(rules.several_lines.log[0].rpartition("logs/")[0] or "results")
IS_IMPORTED = __name__ is not None


class Listener(logging.Filter):
    """It hears Snakemake's debugging events too, and passes on only what was wanted before."""

    def __init__(self):
        self.level = logger.level
        self.started = set()  # the first output of each job
        self.follow = lambda log: None
        logger.setLevel(logging.DEBUG)

    def filter(self, record):
        event = getattr(record, "event", None)
        if event == LogEvent.WORKFLOW_STARTED:
            forget_arrivals()
            surround_handlers(self)
            # The default limit on the rate of jobs is never reached, but with any limit each pass
            # of the scheduler arms a timer for one more, so that passes multiply.
            limit = workflow.scheduling_settings.max_jobs_per_timespan
            if limit and limit.max_jobs >= 100 * limit.timespan:
                workflow.scheduling_settings.max_jobs_per_timespan = None
        elif event == LogEvent.JOB_INFO:
            self.started.update(map(Path, record.output[:1]))
            for log in record.log:
                self.follow(Path(log))
        elif event == LogEvent.DEBUG_DAG and str(record.msg).startswith("No producers found"):
            refuse_unplanned(record.file, record.exception)
        return record.levelno >= self.level


def surround_handlers(listener):
    names = "onstart", "onsuccess", "onerror"
    theirs = {name: workflow.globals.get(name, no_handler) for name in names}

    onstart:
        with plain_errors():
            SESSION.start()
        listener.follow = progress.follow(logger.info)
        theirs["onstart"](log=log)

    onsuccess:
        Ledger(LEDGER, SESSION.studies).record()
        asked = workflow.dag_settings
        leaves_some_out = asked.until or asked.omit_from or asked.allowed_rules
        with plain_errors():
            SESSION.plan.check(listener.started if leaves_some_out else None)
        theirs["onsuccess"](log=log)

    onerror:
        Ledger(LEDGER, SESSION.studies).record()
        theirs["onerror"](log=log)


def no_handler(log=None):
    pass


if IS_IMPORTED:  # an importer's handlers may call those of a module
    globals().update(onstart=no_handler, onsuccess=no_handler)
if workflow.is_main_process and not SESSION.studies:
    logger.addFilter(Listener())
SESSION.studies[RESULTS] = STUDY, CONFIG
