"""Write models/example/stock-synthesis: a simulated stand-in for a run of Stock Synthesis.

    python -m experiments.simulate_report

Nothing is fitted, and Stock Synthesis is not run. An imaginary stock of two sexes and two fleets
follows its equations, and is printed in its layout by the generator that the reader's tests use.
"""

from pathlib import Path

from tests.io.assessments.stock_synthesis.simulated_run import write_run
from tests.io.assessments.stock_synthesis.simulated_stock import Model

FOLDER = Path(__file__).parents[1] / "models" / "example" / "stock-synthesis"
LABEL = "#C Simulated: the stock is imaginary, and Stock Synthesis did not write this file."


def write_example(folder: Path) -> None:
    write_run(folder, Model(has_discards=True), uncertainty="cor")
    version, rest = (folder / "Report.sso").read_text().split("\n", 1)
    (folder / "Report.sso").write_text(f"{version}\n{LABEL}\n{rest}")


if __name__ == "__main__":
    write_example(FOLDER)
