"""Every statement in the paper's experiments that our results can bear out or contradict."""

import pandas as pd

from pwcore.common.types import Settings
from pwcore.paper.tables.claims import dynamics, geometry, regression
from pwcore.paper.tables.claims.evidence import Evidence, NotRunError
from pwcore.paper.tables.formats import Table

CLAIMS = [*regression.CLAIMS, *geometry.CLAIMS, *dynamics.CLAIMS]
PAPERS_SYSTEMS = "friction1", "friction2", "pp04"  # it claims nothing of any other


def claims(runs: pd.DataFrame, studies: Settings, criteria: Settings) -> Table:
    """`studies` holds lists of records, under the names that `Evidence.study` is asked for."""
    evidence = Evidence(runs[runs["system"].isin(PAPERS_SYSTEMS)], studies, criteria)
    rows = []
    for claim in CLAIMS:
        try:
            holds, found = claim.check(evidence)
            verdict = bool(holds), found
        except NotRunError:
            verdict = None, "the config leaves out the runs that this needs"  # type: ignore[assignment]
        rows.append((claim.statement, *verdict, claim.reading, claim.section))
    table = pd.DataFrame(rows, columns=["claim", "holds", "evidence", "checked_as", "section"])
    checked = table["holds"].dropna()
    caption = f"What the paper says in words: {checked.sum()} of {len(checked)} claims hold here."
    return Table(caption, table, version=2)
