"""Print the requirements of the package and its tests, each pinned to its declared lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["dev"]:
    own = re.fullmatch(rf"{project['name']}\[(.*)\]", requirement)
    for each in [item for name in own[1].split(",") for item in extras[name]] if own else [requirement]:
        print(each.replace(">=", "=="))
