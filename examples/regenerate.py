"""Rewrites generated/, which shows what the compiler writes for the core models and for a viscoelastic one."""

from pathlib import Path

from constitutive import load, targets
from constitutive.loading import bundled_network
from constitutive.runtime.options import Options
from constitutive.storage import files

SUBNETWORK = Path(__file__).parent / "structures" / "trained" / "subnetwork.json"


def bundled_files() -> dict[str, str]:
    core = [load("mooney-rivlin"), load("ogden+mullins"), bundled_network(), load(SUBNETWORK)]
    wanted = [(model, target) for model in core for target in ("fortran", "c", "numpy")]
    wanted.append((load("neo-hooke+maxwell+bulk"), "umat"))
    return {
        name: text
        for model, target in wanted
        for name, text in targets.generate(target, [model.definition], Options()).items()
        if not name.endswith(".for")  # a copy
    }


if __name__ == "__main__":
    files.write({Path(__file__).parents[1] / "generated" / name: text for name, text in bundled_files().items()})
