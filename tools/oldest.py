"""Print each dependency, pinned to the lower bound that pyproject.toml declares."""

import re
import tomllib
from pathlib import Path

EXTRAS = ("references", "plot", "parquet", "excel", "dask")


def main() -> None:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [each for name in EXTRAS for each in project["optional-dependencies"][name]]
    for requirement in (*project["dependencies"], *extras):
        if bound := re.match(r"(.+?)>=([\d.]+)", requirement):
            print(f"{bound[1]}=={bound[2]}")
        elif not requirement.startswith("snell["):
            raise SystemExit(f"{requirement} has no lower bound")


if __name__ == "__main__":
    main()
