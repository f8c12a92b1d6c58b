"""Print pip constraints that hold each dependency in setup.cfg at its lowest allowed version."""

import re
from pathlib import Path

settings = (Path(__file__).parent.parent / "setup.cfg").read_text()
for name, version in re.findall(r"^ +([\w.-]+)(?:\[\w+\])?>=([\d.]+)", settings, re.MULTILINE):
    print(f"{name}=={version}")
