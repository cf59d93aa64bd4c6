"""What to fit instead, for a solver that lacks a model's law."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from constitutive.cards import elastic
from constitutive.cards.declaring import entry_of, shear_modulus
from constitutive.cards.material import COUPLED, Law, Material, Network, Unsupported, linear_flow, numbered
from constitutive.cards.relaxation import prony_series
from constitutive.cards.solver import Draft, Solver
from constitutive.cards.table import BUILT_IN, solver_named
from constitutive.language.definition import Definition
from constitutive.language.symbols import I2, STRESS, STRETCH
from constitutive.oracle import at_rest
from constitutive.storage.record import record_of

LINEAR = re.compile(r"(?:prony|maxwell|hereditary)(?::(\d+))?(?:@.*)?")
DAMAGE = re.compile(r"mullins|rational-damage|dorfmann-ogden")
# A material of each kind, with which a solver's writer is asked whether it has that kind.
SAMPLES = {
    "yeoh": Material(Law("polynomial", {"C10": 1.0, "C30": 1.0})),
    "ogden": Material(Law("ogden", numbered(mu=[1, 1, 1], alpha=[1, 2, 3]))),
    "hyperfoam:2": Material(Law("hyperfoam", numbered(mu=[1, 1], alpha=[2, 3], nu=[0.1, 0.2]))),
    "hyperfoam:1": Material(Law("hyperfoam", numbered(mu=[1], alpha=[2], nu=[0.1]))),
    "compressible-neo-hooke": Material(Law("compressible-neo-hooke", {"mu": 1, "lame": 1})),
    "holzapfel-gasser-ogden": Material(
        Law("holzapfel-gasser-ogden", {"C10": 1, "k1": 1, "k2": 1}), fibres=((0.6, 0.8, 0), (0.6, -0.8, 0))
    ),
    "von-mises": Material(Law("hencky", {"mu": 1}), hardening=Law("table", numbered(strain=[0], stress=[0.01]))),
}


def as_solver_has(solver: str, name: str) -> str:
    """A name of the library, with the solver's own equations for its linear viscosity and its damage."""
    own = BUILT_IN.get(solver_named(solver))

    def piece(text: str) -> str:
        if own and own.viscous and (linear := LINEAR.fullmatch(text)):
            return own.viscous.format(linear[1] or 1)
        return "ogden-roxburgh" if DAMAGE.fullmatch(text) else text

    return "+".join(map(piece, name.split("+")))


def advice(definition: Definition, solver: Solver | None) -> str:
    name, options = _nearest(definition, solver) if solver else (next(_energies(definition))[0], "")
    sources = ((c.mode, re.sub(r", (curve|sheet|columns) .*", "", c.source)) for c in record_of(definition).curves)
    data = shlex.join(dict.fromkeys(f"{mode}={source}" for mode, source in sources)) or "DATA"
    hint = " to test curves, which `simulate` can also make from this model" * (data == "DATA")
    command = f"constitutive fit {name} {data}{options} -o refit.json"
    return f"Its nearest built-in model is {name}. To fit that{hint}:\n  {command}"


def _nearest(definition: Definition, solver: Solver) -> tuple[str, str]:
    """The first that the solver writes, from the most of the model's features to the fewest, and its options."""
    branches = [part for part in definition.parts if part.is_branch] if definition.timed else []
    viscous = [solver.viscous.format(min(len(branches), 6))] * bool(branches and solver.viscous)
    if any(part.flow is not None and (part.flow / STRESS).has(STRESS) for part in branches):
        viscous = ["bergstrom-boyce", *viscous]
    K, G = at_rest.bulk(definition).modulus, at_rest.shear_modulus(definition)
    stiffness = min(K / G, 1e4) if K > 0 < G and not definition.coupled else 1e4
    damage, energies = ["ogden-roxburgh"] * bool(definition.laws), list(_energies(definition))
    for added, softened, (name, sample) in product([*viscous, ""], [*damage, ""], energies):
        if sample.energy.name not in COUPLED:
            sample = replace(sample, volume=Law("polynomial-bulk", {"K1": stiffness * shear_modulus(sample)}))
        if softened:
            sample = replace(sample, mullins=Law("ogden-roxburgh", {"r": 2, "m": 1}))
        if added.startswith("hereditary"):
            sample = prony_series(sample, [(0.5, 0, 1)])
        elif added:
            flow = Law(added, {"A": 1, "m": 2, "C": -1, "E": 0.01}) if added == "bergstrom-boyce" else linear_flow(1)
            sample = replace(sample, networks=(Network(1, flow, "hencky" if "@" in added else "multiple"),))
        try:
            read = solver.written(sample, Draft("", "A"))
        except Unsupported:
            continue
        shift = "wlf" if definition.shift is not None and added and solver.name in ("abaqus", "ansys") else ""
        volume = read.volume.name if read.volume and definition.compressible else ""
        own = volume if volume in ("simo-taylor-bulk", "logarithmic-bulk") else ""
        options = f" --set K={K:.6g}" if own else f" --bulk {K:.6g}" * bool(volume)
        return "+".join(filter(None, (name, softened, added, shift, own))), options
    return "yeoh", ""


def _energies(definition: Definition) -> Iterator[tuple[str, Material]]:
    first, names = definition.parts[0], list[str]()
    if not definition.timed and all(part.is_branch for part in definition.parts):
        names += ["von-mises"]
    elif not first.has_state and (law := elastic.energy_law(first.energy, definition)) and not definition.fibres:
        yield entry_of(law), Material(law)
    names += ["holzapfel-gasser-ogden"] * definition.anisotropic
    foams = ["hyperfoam:2", "hyperfoam:1", "compressible-neo-hooke"]
    rubbers = ["ogden", "yeoh"] if first.energy.has(I2, STRETCH) else ["yeoh", "ogden"]
    yield from ((name, SAMPLES[name]) for name in names + (foams + rubbers if definition.coupled else rubbers + foams))
