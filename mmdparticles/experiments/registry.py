"""The experiments by name, and the files that each leaves behind."""

import dataclasses
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._files import check_output, replacing
from ..api.result import plain_data
from ..render.output import save_scene
from . import ablations, g_and_k, lotka_volterra, ring, toggle_switch, two_scale
from .lab import Lab, Report

EXPERIMENTS: dict[str, Callable[[Lab], Report]] = {
    "two-scale-mixture": two_scale.run,
    "ring": ring.run,
    "g-and-k": g_and_k.run,
    "lotka-volterra": lotka_volterra.run,
    "toggle-switch": toggle_switch.run,
    "ablations": ablations.run,
}
_INTRODUCTION = """\
# The paper's claims

The paper is Kang, Sharrock, Cheng, Briol and Chen, *A Gradient Flow Perspective on Minimum MMD Estimation*,
arXiv:2607.03871. `mmdparticles reproduce` writes this page, its figures, and each experiment's numbers and
settings as JSON. Verdicts follow from the numbers by rules in `mmdparticles/experiments/`.

The text's settings run first; "default" is the tuning-free run on the same problem. Steps multiply the gradient
of ½MMD². An entry such as 3 [2, 5] is a median with its quartiles.
"""


def _write(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8")


def _section(name: str, record: dict[str, Any]) -> str:
    warning = "**A quick run: too short and too few repetitions to judge anything.** " * record["quick"]
    warning += f"**{record['failed']} repetitions failed and are left out.** " * bool(record["failed"])
    rows = "".join(f"| {' | '.join(claim.values())} |\n" for claim in record["claims"])
    table = f"| Claim | The paper | Ours | Verdict |\n|---|---|---|---|\n{rows}"
    return f"\n## {record['title']}\n\n{warning}{record['method']}\n\n{table}\n![{record['title']}]({name}.png)\n"


def reproduce(name: str, lab: Lab) -> dict[str, Any]:
    """Run one experiment, write its files, and renew the page of claims from all that the folder holds."""
    lab = dataclasses.replace(lab, checkpoints=[], failed=0)
    picture, numbers, page = (check_output(lab.folder / file) for file in (f"{name}.png", f"{name}.json", "claims.md"))
    report = EXPERIMENTS[name](lab)
    record: dict[str, Any] = {"title": report.figure.title, "quick": lab.quick, "seed": lab.seed, "failed": lab.failed}
    record |= {"method": report.method, "claims": [claim._asdict() for claim in report.claims]}
    record |= {"numbers": report.numbers, "settings": report.settings}
    text = json.dumps(plain_data(record), indent=1, ensure_ascii=False, default=dataclasses.asdict)
    _write(numbers, text + "\n")
    save_scene(report.figure, [picture])
    files = {other: lab.folder / f"{other}.json" for other in EXPERIMENTS}
    sections = [_section(other, json.loads(file.read_text("utf-8"))) for other, file in files.items() if file.exists()]
    _write(page, _INTRODUCTION + "".join(sections))
    for checkpoint in lab.checkpoints:
        checkpoint.unlink(missing_ok=True)
    return json.loads(text)
