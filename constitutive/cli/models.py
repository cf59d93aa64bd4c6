from typing import Any

from constitutive.cli.common import AsJson, say, show_json, show_table


def models(as_json: AsJson = False) -> None:
    """List the library."""
    import numpy as np

    from constitutive.cli.library_listing import listing

    entries = listing()
    if as_json:
        show_json(entries)
        return

    def with_shape(name: str, value: Any) -> str:
        return f"{name}{list(np.shape(value))}" if np.ndim(value) else name

    rows = []
    for entry in entries:
        parameters = " ".join(with_shape(name, value) for name, value in entry["parameters"].items())
        rows.append((entry["name"], entry["kind"], parameters, entry["description"].partition("\n")[0]))
    show_table(("name", "kind", "parameters", "about"), rows)
    say("\nJoin them with +, and give a size after a colon: network:8+mullins.")
    say("The size of a viscous or plastic entry counts its branches, and @ names their spring: yeoh+maxwell:2@ogden:1.")
