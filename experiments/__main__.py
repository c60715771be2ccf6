"""Run the experiments: python -m experiments [--quick] [--out DIR] [names]."""

import argparse
import importlib
import tempfile
from pathlib import Path

from tqdm import tqdm

from .output import write_figure, write_table

NAMES = (
    "rates",
    "nonnormal",
    "singular_values",
    "shifts",
    "timings",
    "poisson",
    "optimality",
    "krylov",
    "paper_figures",
)
ROOT = Path(__file__).parents[1]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small sizes, for a smoke test")
    parser.add_argument(
        "--out",
        type=Path,
        help="the folder for all results; by default data/ and docs/figures/, "
        "or with --quick a new temporary folder",
    )
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in NAMES]:
        parser.error(f"no experiment is called {unknown[0]}; choose from {', '.join(NAMES)}")
    out = options.out or (Path(tempfile.mkdtemp(prefix="zoloadi-")) if options.quick else None)
    tables, figures = (out, out) if out else (ROOT / "data", ROOT / "docs" / "figures")

    for name in (bar := tqdm(options.names or NAMES, unit="experiment")):
        bar.set_description(name)
        module = importlib.import_module(f"{__package__}.{name}")
        if name == "paper_figures":
            module.main(options.quick, figures)
        else:
            rows, figure = module.run(options.quick)
            write_table(tables / f"{name}.csv", rows)
            write_figure(figures / f"{name}.png", figure)
    print(f"Tables are in {tables}, figures in {figures}")


if __name__ == "__main__":
    main()
