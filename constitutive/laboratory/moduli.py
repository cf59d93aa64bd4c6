"""Storage, loss and relaxation moduli of any model, from its equations linearised at rest.

A step of no time takes the state s and the strain x to M s + N x, with the stress C s + D x, and a short step adds
dt (A s + B x) to that. The stiffness at the complex frequency p is then D + C (p - M A)^-1 M (A N + B). The parts of
a model add up, so each is taken alone, and parts with the same formulas go through one kernel together.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain
from math import prod

import numpy as np
import scipy

from codegen.python.loaded import Kernel
from constitutive.data.curve import MODULI
from constitutive.kernels.linear import instant_kernel
from constitutive.kernels.lowering import parameter_values
from constitutive.kernels.row import COORDINATES
from constitutive.laboratory.experiment import MOVES, Loading, free_directions
from constitutive.laboratory.marching import Formulas
from constitutive.laboratory.summands import alone, places_of
from constitutive.laboratory.temperatures import shift_rates, shifts, usual_temperature
from constitutive.language.arguments import INPUTS
from constitutive.language.definition import Definition
from constitutive.language.symbols import TEMPERATURE

STRAIN = 1e-5  # each way, at which the matrices are read off. A linear law is then right to about 1e-9.
NODES = 20  # on Talbot's contour, which turns a stiffness into a relaxation modulus
NO_POLE = 1e-9  # a residue below this share of the part's stiffness is rounding
NO_STIFFNESS = 1e-7  # and so is what a part keeps in the long term, below this share
_System = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # D, C, and the A and B that have M in them


class Moduli:
    """A sweep is a Loading in one of the modes of MODULI. Its rows follow one another, storage before loss."""

    def __init__(self, definition: Definition, sweeps: Sequence[Loading]) -> None:
        self._definition, self._kinds = definition, _kinds(Formulas(definition))
        self._sweeps = [_Sweep(definition, sweep) for sweep in sweeps]

    def __call__(self, values: np.ndarray, slopes: bool = False) -> np.ndarray:
        """The moduli, or with `slopes` their derivatives by the values, (rows, values)."""
        with np.errstate(all="ignore"):
            return np.concatenate([self._of_sweep(sweep, values, slopes) for sweep in self._sweeps])

    def _of_sweep(self, sweep: "_Sweep", values: np.ndarray, slopes: bool) -> np.ndarray:
        definition = self._definition
        p = sweep.frequencies * 10 ** shifts(definition, values, sweep.temperature)[:, None]
        spectra = [_Spectrum(kind.linearised(values, sweep), sweep.temperatures(kind)[1]) for kind in self._kinds]
        K = np.sum([spectrum.stiffness(p) for spectrum in spectra], axis=0)
        # The shape in which the free directions carry no stress, and its adjoint. The modulus is stationary in both.
        shape, adjoint = np.ones((2, *p.shape, len(sweep.directions)), complex)
        if len(sweep.directions) > 1:
            compliance = np.linalg.pinv(np.where(np.isfinite(K).all(axis=(2, 3), keepdims=True), K, 0)[..., 1:, 1:])
            shape[..., 1:], adjoint[..., 1:] = (
                -(compliance @ K[..., 1:, :1])[..., 0],
                -(K[..., :1, 1:] @ compliance)[..., 0, :],
            )
        if not slopes:
            return sweep.read(np.einsum("rni,rnij,rnj->rn", adjoint, K, shape))
        found, by_log = np.zeros((len(values), *p.shape), complex), np.zeros(p.shape, complex)
        for kind, spectrum in zip(self._kinds, spectra, strict=True):
            rate, by_frequency = spectrum.rates(p, shape, adjoint)
            by_log += p * by_frequency
            for k, places in enumerate(kind.places.T):
                np.add.at(found, places, rate(kind.linearised(values, sweep, by=k).change_of(spectrum.matrices)))
        for k in places_of(definition, definition.parameters_in([definition.shift] * (definition.shift is not None))):
            along = np.arange(len(values)) == k
            found[k] += by_log * np.log(10) * shift_rates(definition, values, along, sweep.temperature)[:, None]
        return np.stack([sweep.read(column) for column in found], axis=1)


class _Sweep:
    """The complex `frequencies`, (points, nodes), at which the stiffness is needed, and what is read from it."""

    def __init__(self, definition: Definition, sweep: Loading) -> None:
        x, in_shear = sweep.values, sweep.mode.endswith("shear")
        loaded = [(0, 0, 0, 0.5)] if in_shear else MOVES["uniaxial"] + free_directions(definition, "uniaxial")
        self.directions = np.array(loaded, dtype=float)
        thermal = "temperature" in definition.inputs
        usual = usual_temperature(definition) if thermal and sweep.temperature is None else 0.0
        self.temperature = np.broadcast_to(usual if sweep.temperature is None else sweep.temperature, len(x))
        self._weights = None
        if len(MODULI[sweep.mode][1]) == 2:
            self.frequencies = 1j * x
            return
        # Abate and Valkó (2004). A time of 0 is taken as one so short that nothing relaxes.
        angles = np.pi * np.arange(1, NODES) / NODES
        cotangents = 1 / np.tan(angles)
        nodes = 2 * NODES / 5 * np.append(1, angles * (cotangents + 1j))
        turns = np.append(0.5, 1 + 1j * (angles * (1 + cotangents**2) - cotangents))
        self.frequencies, self._weights = nodes / np.maximum(x, 1e-100), 0.4 * np.exp(nodes) * turns / nodes

    def temperatures(self, kind: "_Kind") -> tuple[np.ndarray, np.ndarray]:
        """Those that such parts can tell apart, and which of them each point has."""
        return np.unique(self.temperature * kind.thermal, return_inverse=True)

    def read(self, stiffness: np.ndarray) -> np.ndarray:
        """The moduli, from the stiffness at `frequencies`."""
        if self._weights is None:
            return np.column_stack([stiffness.real, stiffness.imag]).ravel()
        return (stiffness @ self._weights).real


@dataclass(frozen=True, eq=False)
class _Step:
    """The matrices of the module's docstring. Each array begins with the axes (part, temperature)."""

    D: np.ndarray
    C: np.ndarray
    N: np.ndarray
    M: np.ndarray
    B: np.ndarray
    A: np.ndarray

    @property
    def system(self) -> _System:
        return self.D, self.C, self.M @ self.A, self.M @ (self.A @ self.N + self.B)

    def change_of(self, at: "_Step") -> _System:
        """The rate of that step's `system`, if these are the rates of its matrices."""
        forcing = self.M @ (at.A @ at.N + at.B) + at.M @ (self.A @ at.N + at.A @ self.N + self.B)
        return self.D, self.C, self.M @ at.A + at.M @ self.A, forcing


class _Spectrum:
    """D + C (p - A)^-1 B in the eigenvectors of A, over the states that the strain moves.

    `which` tells each point's temperature. The letters are b for the part, r for the point and n for the node.
    """

    def __init__(self, matrices: _Step, which: np.ndarray) -> None:
        self.matrices, self._which, (D, C, A, B) = matrices, which, matrices.system
        defined = np.isfinite(A).all(axis=(-2, -1), keepdims=True) & np.isfinite(B).all(axis=(-2, -1), keepdims=True)
        D, A, B = np.where(defined, D, np.nan), np.where(defined, A, 0), np.where(defined, B, 0)
        links, moved = abs(A).max(axis=(0, 1)) > 0, abs(B).max(axis=(0, 1, 3)) > 0
        for _ in moved:
            moved = moved | links[:, moved].any(axis=1)
        poles, axes = np.linalg.eig(A[..., moved, :][..., moved])
        self._axes, self._back = (
            np.eye(len(moved))[:, moved] @ axes,
            np.linalg.pinv(axes, 1e-13) @ np.eye(len(moved))[moved],
        )
        left, right, size = C @ self._axes, self._back @ B, abs(D).max(axis=(-2, -1))[..., None]
        fastest, residues = abs(poles).max(axis=-1, keepdims=True, initial=0), abs(left).max(-2) * abs(right).max(-1)
        # What rounding leaves of a direction that never relaxes would count at a low enough frequency.
        real = residues > NO_POLE * np.minimum(fastest, 1e3 * abs(poles)) * size
        real &= residues > 1e-18 * residues.max(axis=-1, keepdims=True, initial=0)
        real |= abs(poles) > 1e-3 * fastest
        poles, left, right = np.where(real, poles, -1), left * real[..., None, :], right * real[..., None]
        # A part that relaxes wholly is summed from its long-term stiffness of 0, since from D it would cancel.
        relaxes = abs(D - left / poles[..., None, :] @ right).max(axis=(-2, -1)) < NO_STIFFNESS * size[..., 0]
        self._D, self._left, self._right = (x[:, which] for x in (D, left, right))
        self._poles, self._relaxes = poles[:, which, None], relaxes[:, which, None]

    def stiffness(self, p: np.ndarray) -> np.ndarray:
        """Of all the parts together: (points, nodes, directions, directions)."""
        shares = np.where(self._relaxes[..., None], p[..., None] / self._poles, 1) / (p[..., None] - self._poles)
        instant = np.where(self._relaxes[..., None], 0, self._D).sum(axis=0)[:, None]
        return instant + np.einsum("brnk,brkij->rnij", shares, np.einsum("brik,brkj->brkij", self._left, self._right))

    def rates(self, p: np.ndarray, shape: np.ndarray, adjoint: np.ndarray) -> tuple[Callable, np.ndarray]:
        """Of adjoint K shape: each part's as a function of the rate of its system, and that of their sum by p."""
        forced, felt = shape @ self._right.swapaxes(-1, -2), adjoint @ self._left
        x, y = (side / (p[..., None] - self._poles) for side in (forced, felt))
        x0, y0 = (np.where(self._relaxes[..., None], -side / self._poles, 0) for side in (forced, felt))

        def rate(change: _System) -> np.ndarray:
            D, C, A, B = change
            D, C, A, B = (m[:, self._which] for m in (D, C @ self._axes, self._back @ A @ self._axes, self._back @ B))
            terms = adjoint @ C * (x - x0) + (y - y0) * (shape @ B.swapaxes(-1, -2)) + y @ A * x - y0 @ A * x0
            return np.where(self._relaxes, 0, (adjoint @ D * shape).sum(axis=-1)) + terms.sum(axis=-1)

        return rate, -(y * x).sum(axis=(0, -1))


@dataclass(frozen=True, eq=False)
class _Kind:
    """Parts with the same formulas. `places`, (parts, values of one), tell where their values stand in the model's."""

    kernel: Kernel
    states: int
    thermal: bool
    places: np.ndarray

    def linearised(self, values: np.ndarray, sweep: _Sweep, by: int | None = None) -> _Step:
        """Or the derivatives of its matrices `by` that one of each part's values."""
        (parts, count), S, n = self.places.shape, self.states, len(sweep.directions)
        temperatures, probes = (
            sweep.temperatures(self)[0],
            STRAIN * scipy.linalg.block_diag(sweep.directions, np.eye(S)),
        )
        shape = (parts, len(temperatures), 2, n + S)

        def listed(array: np.ndarray, *entry: int) -> np.ndarray:
            return np.broadcast_to(array, (*shape, *entry)).reshape(prod(shape), *entry)

        own, given = (
            listed(values[self.places][:, None, None, None], count),
            listed(np.stack([probes, -probes]), COORDINATES + S),
        )
        inputs = {name: x.usual for name, x in INPUTS.items()} | {
            "dt": 0.0,
            "temperature": listed(temperatures[:, None, None]),
        }
        run = partial(self.kernel, own) if by is None else partial(self.kernel.rates, own, np.arange(count) == by)
        results = run(len(given), given[:, :COORDINATES], given[:, COORDINATES:], *inputs.values())
        forces, new, rate = (
            -np.diff(x.reshape(*shape, -1), axis=2)[:, :, 0].swapaxes(-1, -2) / (2 * STRAIN) for x in results
        )
        # A state that cannot be negative has no value at one of its probes. Such a one has no linear effect.
        halves = (
            (m[..., :n], np.nan_to_num(m[..., n:], posinf=0, neginf=0)) for m in (sweep.directions @ forces, new, rate)
        )
        return _Step(*chain(*halves))


@lru_cache(maxsize=64)
def _kinds(formulas: Formulas) -> list[_Kind]:
    """The model's parts, in groups that have the same formulas."""
    definition = formulas.definition
    apart = [part for part in definition.parts if part.is_branch]
    others = tuple(part for part in definition.parts if part not in apart)
    pieces = [alone(definition, (part,), None) for part in apart]
    if others or definition.volumetric is not None:
        pieces.append(alone(definition, others, definition.volumetric))
    alike: defaultdict[Formulas, list[list[int]]] = defaultdict(list)
    for piece, places in pieces:
        alike[Formulas(piece)].append(places)
    return [
        _Kind(
            Kernel(instant_kernel(kind.definition), parameter_values(kind.definition), pointwise=True),
            max(len(kind.definition.state_names), 1),
            kind.definition.uses(TEMPERATURE),
            np.array(places, dtype=int),
        )
        for kind, places in alike.items()
    ]
