"""The compiled C as a material of FElupe, which keeps the axes of a tensor first and those of the points last."""

import inspect
from collections.abc import Mapping, Sequence
from contextlib import suppress
from traceback import walk_stack
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from codegen.python.batch import Result
from constitutive.adaptors.inputs import HoldsInputs
from constitutive.errors import InputError
from constitutive.generating.options import Options
from constitutive.language.definition import Definition
from constitutive.runtime.evaluators import build_evaluator


def felupe_material(definition: Definition, fibres: Any, inputs: dict[str, Any], options: Options, threads: int) -> Any:
    """`fibres` replace the model's directions: (families, 3), or (families, 3, quadrature points or 1, cells)."""
    try:
        import felupe
    except ModuleNotFoundError as error:
        if error.name != "felupe":
            raise
        raise InputError("FElupe is not installed. Install it with: pip install 'constitutive[felupe]'") from None
    # FElupe's base class adds plots and sums of materials. Plots take their title from the name of the class.
    named = type(definition.name, (_Material, felupe.ConstitutiveMaterial), {})
    return named(definition, fibres, inputs, options, threads)


class _Material(HoldsInputs):
    """Keeps nothing between calls, and returns new arrays from each.

    FElupe overwrites F, adds its pressure to what it is given, and commits a state by keeping the returned array.
    """

    def __init__(
        self, definition: Definition, fibres: Any, inputs: dict[str, Any], options: Options, threads: int
    ) -> None:
        super().__init__(definition, inputs, options)
        self.x = [np.eye(3), np.zeros(len(self.state_names))]
        self.kwargs = MappingProxyType({name: parameter.plain() for name, parameter in definition.parameters.items()})
        self._fibres = None if fibres is None else _checked_fibres(definition, fibres)
        self._evaluator = build_evaluator(definition, "c", threads, options.tangent)

    def function(self, x: list[Any]) -> list[np.ndarray]:
        """The energy for each unit of undeformed volume."""
        return [self._evaluate(x)["energy"]]

    def gradient(self, x: list[Any]) -> list[np.ndarray]:
        """The first Piola-Kirchhoff stress and the new state, from [F, state]."""
        found = self._evaluate(x)
        return [found["stress"], found["state"]]

    def hessian(self, x: list[Any]) -> list[np.ndarray]:
        """The derivative of that stress by F."""
        return [self._evaluate(x)["tangent"]]

    def derivatives(self, x: list[Any], by: Sequence[str], state_by: Any = None, F_by: Any = None) -> Result:
        """`energy_by`, `stress_by` and `state_by` of the step from [F, old state], as an evaluator's.

        All the arrays are laid out as FElupe's, and then have the axes of an array parameter.
        """
        points = np.ndim(x[0]) - 2

        def rolled(table: Any, first: int, second: int) -> Any:
            """So many first axes change places with so many after them."""
            if not isinstance(table, Mapping):
                return table
            with suppress(ValueError):
                return {name: np.moveaxis(a, range(first), range(second, second + first)) for name, a in table.items()}
            raise InputError("state_by and F_by need the axes of the state or of F, and then those of the points.")

        found = self._evaluate(x, by=by, state_by=rolled(state_by, 1, points), F_by=rolled(F_by, 2, points))
        ranks = {"energy_by": 0, "stress_by": 2, "state_by": 1}
        return Result(**{name: rolled(found.get(name, {}), points, rank) for name, rank in ranks.items()})

    def optimize(self, *data: Any, **options: Any) -> NoReturn:
        raise InputError("find the parameters with constitutive.fit, then call .felupe() again or set material.values.")

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Material":
        return self

    def _evaluate(self, x: list[Any], **derivatives: Any) -> dict[str, Any]:
        if len(x) > 2:
            raise InputError("the material takes F and its state alone. Wrap it in felupe.NearlyIncompressible.")
        F, state = np.asarray(x[0]), x[1] if len(x) == 2 and self.state_names else None
        if F.shape[:2] != (3, 3):
            raise InputError(
                f"F must be (3, 3, points, cells), not {F.shape}. On a plane mesh, use felupe.FieldPlaneStrain"
                " or felupe.FieldAxisymmetric."
            )
        if state is not None and np.shape(state)[:1] != (len(self.state_names),):
            raise InputError(
                f"the state must have a row for each of {', '.join(self.state_names)}, but its shape is"
                f" {np.shape(state)}. In a sum of materials, put this one first."
            )
        inputs = self._in_models_units({name: getattr(self, name) for name in self._definition.inputs})
        if reason := self._unlikely(inputs) or self._wrongly_held():
            raise InputError(reason)
        points = F.shape[2:]
        entries = {"energy": (), "stress": (3, 3), "tangent": (3, 3, 3, 3), "state": (len(self.state_names),)}
        found = {name: np.empty(entry + points) for name, entry in entries.items()}
        result = self._evaluator.continuum(
            _points_first(F, 2),
            np.zeros(len(self.state_names)) if state is None else _points_first(state, 1),
            Result(**{name: _points_first(found[name], len(entry)) for name, entry in entries.items()}),
            self._fibres_at(points),
            values=self.values,
            **inputs,
            **derivatives,
        )
        return found | {name: table for name, table in vars(result).items() if name.endswith("_by")}

    def _wrongly_held(self) -> str:
        """FElupe does not tell a material what holds it, so this looks among its callers."""
        import felupe

        name, compressible = self._definition.name, self._definition.compressible
        for frame, _ in walk_stack(inspect.currentframe()):
            holder = frame.f_locals.get("self") if frame.f_globals.get("__name__", "").startswith("felupe") else None
            if self in (getattr(holder, "umat", None), getattr(holder, "material", None)):
                if compressible and isinstance(
                    holder, felupe.SolidBodyNearlyIncompressible | felupe.NearlyIncompressible
                ):
                    return (
                        f"{name} has a volumetric part, to which {type(holder).__name__} would add another."
                        " Use SolidBody(material, field)."
                    )
                if not compressible and isinstance(holder, felupe.SolidBody | felupe.ThreeFieldVariation):
                    return (
                        f"{name} is incompressible, and in {type(holder).__name__} nothing would keep its volume."
                        " Use SolidBodyNearlyIncompressible(material, field, bulk=K), or model.extended(bulk=K)."
                    )
            if (
                self.state_names
                and self in getattr(holder, "materials", ())[1:]
                and felupe.__version__.startswith("11.")
            ):
                return f"FElupe 11 keeps the state of a sum's first material alone. Put {name} first."
        return ""

    def _fibres_at(self, points: tuple[int, ...]) -> np.ndarray | None:
        if self._fibres is None:
            return None
        try:
            return np.broadcast_to(self._fibres, points + self._fibres.shape[-2:])
        except ValueError:
            raise InputError(
                f"the fibres are given for (points, cells) = {self._fibres.shape[:-2]}, but F for {points}. If another"
                " FElupe material wraps this one, set its chunksize to None, so that it passes all cells at once."
            ) from None


def _points_first(array: np.ndarray, rank: int) -> np.ndarray:
    return np.moveaxis(array, range(rank), range(-rank, 0))


def _checked_fibres(definition: Definition, given: Any) -> np.ndarray:
    families = len(definition.directions)
    if not families:
        raise InputError(f"{definition.name} has no fibres. Leave out fibres=.")
    wanted = (
        f"fibres must be finite numbers of shape ({families}, 3), or ({families}, 3, quadrature points or 1, cells)"
    )
    try:
        fibres = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}.") from None
    if fibres.ndim not in (2, 4) or fibres.shape[:2] != (families, 3) or not np.isfinite(fibres).all():
        raise InputError(f"{wanted}. These have shape {fibres.shape}.")
    return _points_first(fibres, 2)
