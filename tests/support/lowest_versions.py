"""Print a pip constraint for each lower bound of pyproject.toml, which holds it to that release."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        if found := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=(.*)", requirement):
            sys.stdout.write(f"{found[1]}=={found[2]}\n")
