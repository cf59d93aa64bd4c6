"""Trains the two subnetworks that the structures use, on the paper's synthetic curves and nothing else.

The disc barely strains, so its moment follows the slope of the damage law at rest, which the default fit hardly sees.
These fits are to relative errors, and count the points near rest once more, with a large weight.
"""

from pathlib import Path

import numpy as np

from constitutive import fit, library, load

from ..paper.reference import training_curves

HERE = Path(__file__).resolve().parent
FIXED, TRAINED = (HERE / "trained" / f"{law}.json" for law in ("subnetwork-fixed", "subnetwork"))
NETWORKS = [Path(library.__file__).with_name("trained_network.json"), FIXED, TRAINED]
NEAR_REST = np.r_[0:40:2, 199, 361:400:2]  # rows of the first cycle: both ends, and the turn that sets its damage

if __name__ == "__main__":
    curves = training_curves()
    near_rest = [c.rows(NEAR_REST) for c in curves]
    options = {"starts": 1, "loss": "relative", "penalty": 0.1}

    first = fit("network+subnetwork", *curves).parameters
    start = {name: first[name] for name in load("network").parameters}
    start |= {"w4": np.ones(5), "w5": np.full(5, -0.2), "a": -np.linspace(0.5, 2.5, 5)}
    model = fit(load("network+subnetwork-fixed").replace(**start), *curves, **options)

    options["weights"] = [1] * 3 + [1000] * 3
    model = fit(model, *curves, *near_rest, **options)
    model.save(FIXED)
    with_free_beta = load("network+subnetwork").replace(**model.parameters, beta=0.9999)
    fit(with_free_beta, *curves, *near_rest, **options).save(TRAINED)
    print(f"wrote {FIXED} and {TRAINED}")
