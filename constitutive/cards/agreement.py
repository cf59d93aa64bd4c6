"""How far a card's law is from a model's, over the range that the model was fitted for."""

import warnings
from dataclasses import dataclass

import numpy as np

from constitutive.cards.declaring import declare, shear_modulus
from constitutive.cards.material import Material, Network
from constitutive.data.curve import BULK_MODES, MODULI
from constitutive.laboratory.experiment import STRETCHES, Experiment, Loading
from constitutive.laboratory.subdivision import subdivided
from constitutive.language.definition import Definition
from constitutive.oracle import Oracle, at_rest
from constitutive.storage.record import record_of

TOLERANCE = 0.01
# The stretches of a uniaxial test that stand for the range, where no test gave one: rubber, metal, moduli.
UNFITTED, OF_METAL, OF_MODULI = (0.5, 2.0), (0.9, 1.1), (0.99, 1.01)
OUT, BACK = np.array([0.05, 0.15, 0.3, 0.5, 0.75, 1]), np.array([0.8, 0.55, 0.3, 0.05])
HOLD = np.array([1.3, 1.8, 2.5])  # times, in durations of the way out
SKEW = np.array([[1, 0.5, 0], [0.2, -0.4, 0.3], [0, -0.1, -0.59]])
ROUGHLY = 200  # times the usual tolerance of the steps, where only the change of volume is wanted
WARMER = 5.0  # K above the reference, so that a shift shows


@dataclass(frozen=True)
class Difference:
    share: float  # of the largest stress so far in a test
    strain: float  # the logarithm of the largest uniaxial stretch

    def __str__(self) -> str:
        digit = 10.0 ** np.floor(np.log10(self.share) - 1) if 0 < self.share < np.inf else 1
        return (
            f"up to {100 * np.ceil(self.share / digit) * digit:.2g} % in uniaxial, equibiaxial and planar tests as far "
            f"as the strain of a uniaxial stretch of {np.exp(self.strain):.3g}"
        )


def _distortion(mode: str, stretch: np.ndarray) -> np.ndarray:
    """I1 - 3."""
    return np.asarray(stretch**2 if mode == "simple-shear" else sum(x**2 for x in STRETCHES[mode](stretch)) - 3)


def reach(definition: Definition, material: Material | None, mode: str = "uniaxial", sign: int = 1) -> float:
    """The stretch in that mode at which I1 is as large as in the fit's range."""
    record = record_of(definition)
    shaped = (curve for curve in record.curves if curve.mode not in (*BULK_MODES, *MODULI))
    ends = [("planar" if curve.mode == "biaxial" else curve.mode, np.array(curve.range)) for curve in shaped]
    ends += [("uniaxial", np.array(record.working_range))] if record.working_range else []
    if not ends:
        metal = material and material.is_metal
        usual = OF_MODULI if any(curve.mode in MODULI for curve in record.curves) else OF_METAL if metal else UNFITTED
        ends = [("uniaxial", np.array(usual))]
    stretches = np.exp(sign * np.geomspace(1e-5, 6, 2000))
    return float(np.interp(max(_distortion(*end).max() for end in ends), _distortion(mode, stretches), stretches))


def times(material: Material, strain: float) -> list[float]:
    """In which each viscous term relaxes from that strain."""
    G = shear_modulus(material) if material.networks else 0

    def time(network: Network) -> float:
        q, law = np.float64(3 * network.ratio * G * strain), network.flow
        rates = {
            "strain-hardening": lambda: (law["A"] * q ** law["n"] * strain ** law["m"]) ** (1 / (law["m"] + 1)),
            "sinh": lambda: law["A"] * np.sinh(min(law["B"] * q, 5)) ** law["n"],
            "bergstrom-boyce": lambda: law["A"] * (strain**2 / 4 + law["E"]) ** law["C"] * q ** law["m"],
        }
        return float(np.clip(strain / rates[law.name](), 1e-30, 1e30))

    with np.errstate(all="ignore"):
        return sorted([*map(time, material.networks), *(material.prony.array("tau") if material.prony else ())])


def telling_temperature(material: Material | None) -> float | None:
    """One at which the shift shows, and yet leaves the times much as they are."""
    if not (material and material.shift):
        return None
    if not (knots := material.shift.array("Ts")):
        return round(material.shift["T0"] + WARMER, 2)
    k = int(np.abs(material.shift.array("log")[:-1]).argmin())
    return round(min(knots[k] + WARMER, (knots[k] + knots[k + 1]) / 2), 2)


def simulated(definition: Definition, loadings: list[Loading], slack: float = 2) -> tuple[list[np.ndarray], float]:
    """The stresses of each test, and the largest |J - 1| in those that leave the volume free."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        test, marched = subdivided(Experiment(definition, loadings), lambda test: test.march(definition.values), slack)
        found = marched.found
        change = np.nan_to_num(abs(np.expm1(test.coordinates(found)[:, :3].sum(axis=1))))
    free = [points for points, loading in zip(test.points, loadings, strict=True) if loading.mode not in BULK_MODES]
    return [found[points, 0] for points in test.points], max(change[points].max() for points in free)


def is_same_law(definition: Definition, wanted: Material, card: Material) -> bool:
    """What was guessed is confirmed by the energy along a short history, which saves a simulation."""
    if card != wanted or not wanted.guessed:
        return card == wanted
    own, energies = times(wanted, 0.1) or [1.0], list[float]()
    warm = {"temperature": telling_temperature(wanted)} if wanted.shift else {}
    for law in (definition, declare(card)):
        oracle, state = Oracle(law).at(**warm), None
        for dt, size in zip((own[0], own[len(own) // 2], own[-1]), (0.2, -0.1, 0.3), strict=True):
            energy, state = oracle.at(dt=dt).energy_and_state(np.eye(3) + size * SKEW, state)
            energies.append(energy)
    return np.allclose(energies[:3], energies[3:], rtol=1e-9, atol=0)


def difference(definition: Definition, wanted: Material, card: Material) -> Difference:
    """`wanted` is the model as it was recognised, and `card` what the solver makes of its card."""
    strain = np.log(reach(definition, wanted))
    loadings = _loadings(definition, wanted, strain)
    same = is_same_law(definition, wanted, card)
    ours, change = simulated(definition, loadings, ROUGHLY) if same else simulated(definition, loadings)
    if same:
        share = 0.0
    else:
        theirs, change = simulated(declare(card), loadings)
        with np.errstate(all="ignore"):
            errors = (
                np.where(np.isfinite(a), abs(a - b) / np.fmax.accumulate(abs(a)), 0)
                for a, b in zip(ours, theirs, strict=True)
            )
            share = max(np.nan_to_num(error, nan=np.inf).max() for error in errors)
    # In a simple shear of this strain, the logarithmic strain parts so far from the integral of its rate.
    turning = 1 - 3**0.5 * strain / np.sinh(3**0.5 * strain) if wanted.backstresses else 0
    return Difference(float(share + card.drift * change + turning) if np.isfinite(ours).any() else np.inf, strain)


def _loadings(definition: Definition, material: Material, strain: float) -> list[Loading]:
    """Out, held and back, at paces from the fastest term's to the slowest's."""
    own, temperature = times(material, strain), telling_temperature(material)
    durations = np.geomspace(own[0], own[-1], min(len(own), 3)) if own else [None]
    shares = np.concatenate([OUT, np.ones(len(HOLD)), BACK]) if own else np.concatenate([OUT, BACK])
    clock = np.concatenate([OUT, HOLD, HOLD[-1] + 1 - BACK])
    ends = [(mode, reach(definition, material, mode)) for mode in ("uniaxial", "equibiaxial", "planar")]
    ends += [("uniaxial", reach(definition, material, sign=-1))]
    if definition.compressible and not definition.coupled:
        # As far as it was measured, and to a pressure that a part meets where it is confined.
        pressure = shear_modulus(material) * min(1 / 3, strain / (100 if material.hardening else 1))
        measured = [curve.range[0] for curve in record_of(definition).curves if curve.mode in BULK_MODES]
        ends += [("volumetric", min([*measured, np.exp(-pressure / at_rest.bulk(definition).modulus)]))]
    return [
        Loading(mode, end ** shares[:, None], duration and duration * clock, temperature)
        for mode, end in ends
        for duration in durations
    ]
