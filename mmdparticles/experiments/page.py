"""The page of claims, from the experiments' records."""

from collections.abc import Sequence
from typing import Any

from .lab import FAILS, HOLDS, NO_VERDICT

Record = dict[str, Any]
_OPENING = """\
# The paper's claims

The paper is Kang, Sharrock, Cheng, Briol and Chen, *A Gradient Flow Perspective on Minimum MMD Estimation*,
arXiv:2607.03871. Its text and its authors' code differ in places. The code made its figures, so each claim is judged in
the code's set-up, and what the text's gives stands beside it. A run that failed to fit supports no verdict.
"""
_READING = """
`mmdparticles reproduce` writes this page, its figures, and each experiment's numbers and settings as JSON. Verdicts
follow from the numbers by rules in `mmdparticles/experiments/`. "Default" is our tuning-free run on the same problem.
An entry such as 3 [2, 5] is a median with its quartiles. Steps multiply the gradient of ½MMD² unless said.
"""


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def _summary(records: Sequence[Record]) -> str:
    def count(record: Record, key: str, outcome: str) -> str:
        return str(sum(claim[key].startswith(outcome) for claim in record["claims"]))

    rows = [
        [
            r["title"],
            *(count(r, "verdict", outcome) for outcome in (HOLDS, FAILS, NO_VERDICT)),
            count(r, "as_written", FAILS),
        ]
        for r in records
    ]
    header = ["Experiment", "Claims that hold", "That do not", "No verdict", "That do not with the text's settings"]
    failing = [
        f"- {r['title']}. {c['claim']}. The paper: {c['paper']}. Ours: {c['ours']}.\n"
        for r in records
        for c in r["claims"]
        if c["verdict"] == FAILS
    ]
    heading = "\nThese do not hold in our runs of the code's set-up:\n\n" if failing else ""
    return f"\n{_table(header, rows)}{heading}{''.join(failing)}"


def _section(name: str, record: Record) -> str:
    warning = "**A quick run: too short and too few repetitions to judge anything.** " if record["quick"] else ""
    if record["failed"]:
        warning += f"**{record['failed']} repetitions failed and are left out.** "
    header = ["Claim", "The paper", "Ours", "Verdict", "With the text's settings"]
    parts = [f"## {record['title']}\n", _table(header, [list(claim.values()) for claim in record["claims"]])]
    parts += [f"{finding}\n" for finding in (*record["findings"], warning + record["method"])]
    parts += [f"**{table['title']}**\n\n{_table(table['header'], table['rows'])}" for table in record["tables"]]
    return "\n" + "\n".join([*parts, f"![{record['title']}]({name}.png)\n"])


def page_of(records: dict[str, Record]) -> str:
    """Records from an earlier release have no tables, and are left off until their experiments run again."""
    records = {name: record for name, record in records.items() if "tables" in record}
    sections = "".join(_section(name, record) for name, record in records.items())
    return _OPENING + _summary(list(records.values())) + _READING + sections
