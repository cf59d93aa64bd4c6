"""Figures of docs/measured-fits.md: what discover finds for two measured foams.

python benchmarks/foams.py. It needs ../shared/data.
"""

import warnings
from pathlib import Path

from constitutive import discover

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def main() -> None:
    warnings.simplefilter("ignore")
    for foam in ("poron", "shoe-foam"):
        record = discover(*sorted((DATA / foam).glob("*.csv")), workers=1).fit_record
        print(f"{foam}: {record['ranking'][0]['model']}")
        for curve in record["curves"]:
            lateral = f", of lateral strain {curve['lateral_r2']:.3f}" if "lateral_r2" in curve else ""
            print(f"  {Path(curve['source']).stem}: R² of stress {curve['r2']:.3f}{lateral}")
        print(*(f"  {line}" for line in record["verdict"]), sep="\n")


if __name__ == "__main__":
    main()
