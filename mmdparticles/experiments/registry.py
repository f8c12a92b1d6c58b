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
from .page import page_of

EXPERIMENTS: dict[str, Callable[[Lab], Report]] = {
    "two-scale-mixture": two_scale.run,
    "ring": ring.run,
    "g-and-k": g_and_k.run,
    "lotka-volterra": lotka_volterra.run,
    "toggle-switch": toggle_switch.run,
    "ablations": ablations.run,
}


def _write(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8")


def reproduce(name: str, lab: Lab) -> dict[str, Any]:
    """Run one experiment, write its files, and renew the page of claims from all that the folder holds."""
    picture, numbers, page = (check_output(lab.folder / file) for file in (f"{name}.png", f"{name}.json", "claims.md"))
    report = EXPERIMENTS[name](lab)
    record: dict[str, Any] = {"title": report.figure.title, "quick": lab.quick, "seed": lab.seed, "failed": lab.failed}
    record |= {"method": report.method, "claims": [claim._asdict() for claim in report.claims]}
    record |= {"tables": [table._asdict() for table in report.tables], "findings": list(report.findings)}
    record |= {"numbers": report.numbers, "settings": report.settings}
    text = json.dumps(plain_data(record), indent=1, ensure_ascii=False, default=dataclasses.asdict)
    _write(numbers, text + "\n")
    save_scene(report.figure, [picture])
    files = {other: lab.folder / f"{other}.json" for other in EXPERIMENTS}
    _write(
        page, page_of({other: json.loads(file.read_text("utf-8")) for other, file in files.items() if file.exists()})
    )
    for checkpoint in lab.checkpoints:
        checkpoint.unlink(missing_ok=True)
    return json.loads(text)
