"""Homogeneous tests: what is prescribed, what is measured, and which stretches find their own value."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

import numpy as np

from constitutive.data.curve import BULK_MODES, MODULI, Curve, rest, starts_held
from constitutive.errors import InputError
from constitutive.kernels import row
from constitutive.laboratory.marching import Formulas, Marched, marcher
from constitutive.laboratory.temperatures import usual_temperature
from constitutive.language.arguments import INPUTS
from constitutive.language.definition import Definition
from constitutive.language.symbols import VOIGT
from constitutive.language.tensors import Det, Expm, Inverted, Logm, Sqrtm
from constitutive.storage.record import record_of

# The principal stretches of an isotropic specimen that keeps its volume, unless the test prescribes another.
STRETCHES: dict[str, Callable[..., tuple[np.ndarray | float, ...]]] = {
    "uniaxial": lambda x: (x, x**-0.5, x**-0.5),
    "equibiaxial": lambda x: (x, x, x**-2),
    "planar": lambda x: (x, 1.0, 1 / x),
    "biaxial": lambda x, y: (x, y, 1 / (x * y)),
    "simple-shear": lambda shear: (np.ones_like(shear), 1.0, 1.0),
    "volumetric": lambda J: (np.cbrt(J),) * 3,
    "confined": lambda J: (J, 1.0, 1.0),
}
# In the coordinates of kernels/row.py: how each column of a mode's deformation moves them, and what load it takes.
MOVES: dict[str, list[tuple[float, ...]]] = {
    "uniaxial": [(1, -0.5, -0.5, 0)],
    "equibiaxial": [(1, 1, -2, 0)],
    "planar": [(1, 0, -1, 0)],
    "biaxial": [(1, 0, -1, 0), (0, 1, -1, 0)],
    "simple-shear": [(0, 0, 0, 1)],
    "volumetric": [(1 / 3, 1 / 3, 1 / 3, 0)],
    "confined": [(1, 0, 0, 0)],
}
LOADS: dict[str, list[tuple[float, ...]]] = {
    "equibiaxial": [(1, 1, 0, 0)],
    "biaxial": [(1, 0, 0, 0), (0, 1, 0, 0)],
    "simple-shear": [(0, 0, 0, 1)],
    **{mode: [(1, 0, 0, 0)] for mode in ("uniaxial", "planar")},
    **{mode: [(0, 0, 1, 0)] for mode in BULK_MODES},
}
ENTRIES = tuple(np.transpose(VOIGT))
GENERAL, FREE_IN_Z = "general", "general, free in z"  # modes whose values are the six entries of the stretch U
# Up to so many rows, NumPy has ended before a C compiler would have: taking them in turn, and all at once.
ROWS_IN_TURN, ROWS_AT_ONCE = 40, 20_000
SUBSTEPS_IN_A_ROW = 30  # about, where a flow subdivides its increments
_rows_so_far: Counter[int] = Counter()


@dataclass(frozen=True, eq=False)
class Loading:
    """What is done to one specimen. Everything changes steadily from row to row. Without `time` it takes none."""

    mode: str
    values: np.ndarray  # (points, columns of the mode): the deformation, or under that `control` the stress
    time: np.ndarray | None = None  # (points,), in s. The specimen is at rest until 0.
    temperature: np.ndarray | float | None = None  # in K. None stands for the model's usual one.
    control: str = "deformation"
    others: Mapping[str, np.ndarray | float] = field(default_factory=dict)  # of INPUTS, where they are not the usual

    @property
    def is_general(self) -> bool:
        return self.mode in (GENERAL, FREE_IN_Z)

    @property
    def unloaded(self) -> np.ndarray | float:
        """What `values` are at rest."""
        if self.is_general:
            return np.eye(3)[ENTRIES]
        return 0.0 if self.control == "stress" else rest(self.mode)


def loading_of(definition: Definition, curve: Curve) -> Loading:
    """The test that gave the curve, as far as the model can tell it from another."""
    time = curve.needed("time") if definition.timed and curve.mode not in MODULI else None
    temperature = curve.needed("temperature") if "temperature" in definition.inputs else None
    if curve.control == "stress" and time is not None:
        return Loading(curve.mode, curve.stress, time, temperature, "stress")
    return Loading(curve.mode, curve.deformation, time, temperature)


def usual_loading(definition: Definition, mode: str, deformation: np.ndarray) -> Loading:
    """A test that nobody ran: from rest, at the rate and the temperature of the fitted data, or else in an instant."""
    rate = record_of(definition).rate if definition.timed and mode not in MODULI else None
    if not rate:
        return Loading(mode, deformation)
    from_rest = np.vstack([np.full(deformation.shape[1], rest(mode)), deformation])
    return Loading(mode, deformation, distances(from_rest)[1:] / rate)


def consecutive(sizes: Iterable[int]) -> list[slice]:
    """Where arrays of these sizes stand, once they are joined."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


def distances(deformation: np.ndarray) -> np.ndarray:
    """The engineering strain that has been travelled since the first row. Of two stretches, the faster counts."""
    return abs(np.diff(deformation, axis=0, prepend=deformation[:1])).max(axis=1).cumsum()


def free_directions(definition: Definition, mode: str) -> list[tuple[float, ...]]:
    """The directions along which there is no stress."""
    if mode == FREE_IN_Z and definition.compressible:
        return [(0, 0, 1, 0, 0, 0)]
    if mode in (*BULK_MODES, "simple-shear", GENERAL, FREE_IN_Z):
        if mode in BULK_MODES and not definition.compressible:
            raise InputError(
                f"a {mode} test needs a model with a volumetric part. Add --bulk K; a fit takes any K as its start."
            )
        return []
    free: list[tuple[float, ...]] = []
    if definition.compressible:
        free.append((0, 1, 1, 0) if mode == "uniaxial" else (0, 0, 1, 0))
    if mode == "uniaxial" and definition.anisotropic:
        free.append((0, 1, -1, 0))  # width against thickness
    return free


def _unknown_directions(definition: Definition, loading: Loading) -> list[tuple[float, ...]]:
    """Under a prescribed stress, the strains are solved for too."""
    loaded = MOVES[loading.mode] if loading.control == "stress" else []
    return loaded + free_directions(definition, loading.mode)


def gauges(mode: str, deformation: np.ndarray) -> np.ndarray:
    """(points, columns, coordinates): each stress is the rate of work along one of these."""
    if mode == "simple-shear":
        return np.array(MOVES[mode]) / np.sqrt(4 + deformation[..., None] ** 2)
    if mode in BULK_MODES:
        return -np.array(MOVES[mode]) / deformation[..., None]
    # Face 3 is free, so this work holds no pressure, whether the volume is kept or not.
    return np.array(MOVES["biaxial"][: deformation.shape[1]]) / deformation[..., None]


def deformation_gradients(x: np.ndarray) -> np.ndarray:
    """F for each row of coordinates: three logarithmic stretches, and the inverse sinh of half the shear."""
    F = np.exp(x[:, None, :3]) * np.eye(3)
    F[:, 0, 1] = 2 * np.sinh(x[:, 3])
    return F


def general_loading(
    mode: str, F: np.ndarray, time: np.ndarray | None, temperature: np.ndarray | float | None
) -> Loading:
    """No material feels the rotation of F, and a steady change of F itself would shrink a body that only turns."""
    _, stretches, axes = np.linalg.svd(F)
    return Loading(mode, (axes.swapaxes(1, 2) * stretches[:, None] @ axes)[:, *ENTRIES], time, temperature)


def symmetric(entries: np.ndarray) -> np.ndarray:
    """(rows, 3, 3), from (rows, 6)."""
    return entries[:, [[VOIGT.index((min(i, j), max(i, j))) for j in range(3)] for i in range(3)]]


class Experiment:
    """Specimens, one after another, as the table that the row kernel reads. Each begins at rest, or in `start`.

    `ends` has, for each specimen, where its steps end: its given rows are at 1, 2, ..., and fractions lie between.
    `specimens` are each one's rows in the table, and `points` are the given ones among those.
    """

    def __init__(
        self,
        definition: Definition,
        loadings: Sequence[Loading],
        start: np.ndarray | None = None,
        ends: Sequence[np.ndarray] | None = None,
    ) -> None:
        self.definition, self.loadings, self.start = definition, loadings, start
        self.ends = ends or [self._given_ends(loading) for loading in loadings]
        free, general = [_unknown_directions(definition, loading) for loading in loadings], loadings[0].is_general
        most = max(map(len, free))
        if most and not general:  # all the modes that have unknowns share one kernel
            most = max(most, len(free_directions(definition, "uniaxial")))
        self.columns = columns = row.Columns(most, general)
        tables = [self._table(*given) for given in zip(loadings, self.ends, free, strict=True)]
        self.table, self.specimens = np.concatenate(tables), consecutive(map(len, tables))
        self.points = [
            rows.start + np.flatnonzero((own % 1 == 0) & (own > 0))
            for rows, own in zip(self.specimens, self.ends, strict=True)
        ]
        self.free = self.table[:, columns.free : columns.gauges].reshape(len(self.table), most, columns.coordinates)

    def _is_loaded_at_once(self, loading: Loading) -> bool:
        """The record begins late, within a hold. The load was then applied at time 0, in a step that ends at 0."""
        is_late = self.start is None and loading.time is not None and loading.time[0] > 0
        return is_late and starts_held(loading.values - loading.unloaded)

    def _given_ends(self, loading: Loading) -> np.ndarray:
        return np.arange(float(not self._is_loaded_at_once(loading)), len(loading.values) + 1)

    def _table(self, loading: Loading, ends: np.ndarray, free: list[tuple[float, ...]]) -> np.ndarray:
        mode, columns, count = loading.mode, self.columns, len(loading.values)

        def at_ends(given: np.ndarray | float, *earlier: float) -> np.ndarray:
            return np.interp(ends, np.arange(-len(earlier), count) + 1, [*earlier, *np.broadcast_to(given, count)])

        origin = np.broadcast_to(loading.unloaded if self.start is None else loading.values[0], loading.values.shape[1])
        earlier = [origin, loading.values[0] if self._is_loaded_at_once(loading) else origin]
        values = np.column_stack([at_ends(*column) for column in zip(loading.values.T, *earlier, strict=True)])
        table = np.zeros((len(ends), columns.width))
        if loading.is_general:
            table[:, : columns.coordinates] = (symmetric(values) @ symmetric(values))[:, *ENTRIES]
        elif loading.control == "stress":
            table[:, columns.loads :] = values @ LOADS[mode]
        else:
            strains = np.arcsinh(values / 2) if mode == "simple-shear" else np.log(values)
            table[:, : columns.coordinates] = strains @ MOVES[mode]
            own = gauges(mode, values).reshape(len(values), -1)
            table[:, columns.gauges : columns.gauges + own.shape[1]] = own
        inputs = {name: INPUTS[name].usual for name in INPUTS} | dict(loading.others)
        if "temperature" in self.definition.inputs:
            given = loading.temperature
            inputs["temperature"] = usual_temperature(self.definition) if given is None else given
        for name in self.definition.inputs:
            table[:, columns.inputs[name]] = at_ends(inputs[name])
        time = np.zeros(1) if loading.time is None else loading.time
        table[:, columns.inputs["dt"]] = np.diff(at_ends(time, min(time[0], 0)), prepend=min(time[0], 0))
        table[:, columns.free : columns.free + columns.coordinates * len(free)] = np.ravel(free)
        return table

    @property
    def is_explicit(self) -> bool:
        """Whether its stress is one expression: nothing is solved for, and only damage remembers."""
        definition = self.definition
        has_subroutines = any(formula.has(Det, Expm, Inverted, Logm, Sqrtm) for formula in definition.expressions())
        return not (self.columns.unknowns or definition.inputs or definition.has_state or has_subroutines)

    def with_ends(self, ends: Sequence[np.ndarray]) -> Experiment:
        return Experiment(self.definition, self.loadings, self.start, ends)

    def march(self, values: np.ndarray, sensitive: bool = False, slopes: bool = False) -> Marched:
        """A fit, which marches again and again, takes the `sensitive` kernel, with `slopes` or without."""
        start = np.zeros(len(self.definition.state_names)) if self.start is None else self.start
        compiled = sensitive or len(self.table) > ROWS_AT_ONCE
        if self.definition.has_state and not compiled:  # many short tests are worth a build too
            key = hash((Formulas(self.definition), self.columns))
            in_turn = max([0, *(s.stop - s.start for s in self.specimens)]) * bool(self.definition.system.roughnesses)
            _rows_so_far[key] += max(len(self.table), SUBSTEPS_IN_A_ROW * in_turn)
            compiled = _rows_so_far[key] > ROWS_IN_TURN
        run = marcher(self.definition, self.columns, sensitive, compiled)
        return run(values, self.table, self.specimens, start, slopes)

    def unknowns(self, found: np.ndarray) -> np.ndarray:
        return found[:, self.columns.stresses :][:, : self.columns.unknowns]

    def coordinates(self, found: np.ndarray) -> np.ndarray:
        """(rows, coordinates), once the free ones have moved."""
        return self.table[:, : self.columns.coordinates] + np.einsum("ru,ruc->rc", self.unknowns(found), self.free)


def deformation_of(mode: str, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Under a prescribed stress, where the first unknowns are the strains: the deformation, and its slope by them."""
    strains = found[:, row.STRESSES : row.STRESSES + len(MOVES[mode])]
    if mode == "simple-shear":
        return 2 * np.sinh(strains), 2 * np.cosh(strains)
    return np.exp(strains), np.exp(strains)


def lateral_axis(mode: str) -> int:
    """The axis along which a lateral stretch is measured."""
    return 1 if mode == "uniaxial" else 2
