"""The compiled C as a material of FEniCSx: it fills quadrature functions, from which UFL builds the forms."""

import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import ufl
from dolfinx.fem.petsc import assign
from mpi4py import MPI

from codegen.python.batch import Evaluator, Result
from constitutive.adaptors.fenicsx.points import QuadraturePoints
from constitutive.adaptors.fenicsx.pressure import volume_by, volume_under
from constitutive.adaptors.inputs import HoldsInputs
from constitutive.errors import InputError, ModelWarning
from constitutive.generating.options import Options
from constitutive.language.arguments import INPUTS
from constitutive.language.definition import Definition
from constitutive.language.splitting import shape_and_volume
from constitutive.runtime.evaluators import build_evaluator

STALE = 1e-8  # an F that has moved by more than this needs another update


class FenicsxMaterial(HoldsInputs):
    """Every rank must call its methods together. They raise on every rank, or on none.

    `stress` is the first Piola-Kirchhoff stress in UFL, linearised about the last update. So UFL's derivative of a form
    that holds it has the model's tangent. `constraint` is the equation for the pressure, linearised in the same way.

    `energy`, `dissipated`, `state` and `trial_state` are quadrature functions. The last two are None without state.

    If asked for, `heat` is what the step releases. It and `stress` are then linearised in the temperature too.
    """

    def __init__(
        self,
        definition: Definition,
        F: Any,
        dx: Any,
        pressure: Any,
        fibres: Any,
        inputs: dict[str, Any],
        options: Options,
        threads: int,
        heat: bool = False,
    ) -> None:
        _require_unknowns(definition, F, pressure)
        super().__init__(definition, inputs, options)
        self._F, self._pressure, tangent = F, pressure, options.tangent
        self._fibres = None if fibres is None else _checked_fibres(definition, fibres)
        self._points = points = QuadraturePoints(dx)
        for name in definition.inputs:
            self._input(name)
        shape, volume = definition, None
        if pressure is not None:
            shape, volume = shape_and_volume(definition, "a pressure unknown needs", "Leave out pressure=.")
        if heat:
            _require_heat(shape, volume, inputs.get("temperature"))
            self.state_names = [*self.state_names, *["entropy"] * shape.has_entropy]
        self._evaluator = _built_on_all_ranks(points.comm, shape, threads, tangent)
        self._volume = None if volume is None else _built_on_all_ranks(points.comm, volume, threads, tangent)
        self._trial: Any = None  # the evaluator's last result
        self._may_commit = False
        self._solver: Any = None  # the attached one, if it is what led to the last update's F

        self.energy, self.dissipated = points.function("energy"), points.function("dissipated")
        self.state, self.trial_state = (
            points.function(name, (len(self.state_names),)) if self.state_names else None
            for name in ("state", "trial_state")
        )
        self._last_F = points.function("F", F.ufl_shape)
        self._last_stress = points.function("stress", F.ufl_shape)
        self._tangent = points.function("tangent", F.ufl_shape * 2)
        i, j, k, m = ufl.indices(4)
        self.stress = self._last_stress + ufl.as_tensor(self._tangent[i, j, k, m] * (F - self._last_F)[k, m], (i, j))
        # A solver that never updates the material must not find an answer.
        points.write(self._last_stress, np.nan)

        self.heat = None
        if heat:
            shapes = {"T": (), "heat": (), "heat_by_F": F.ufl_shape, "heat_by_T": (), "stress_by_T": F.ufl_shape}
            self._coupling = last = {name: points.function(name, shape) for name, shape in shapes.items()}
            warming = inputs["temperature"] - last["T"]
            self.stress += last["stress_by_T"] * warming
            self.heat = last["heat"] + ufl.inner(last["heat_by_F"], F - self._last_F) + last["heat_by_T"] * warming

        self.constraint = None
        if pressure is not None:
            self.stress -= pressure * ufl.cofac(F)
            self.constraint = 1 - ufl.det(F)
        if volume is not None:
            # The volume ratio that the pressure gives, as a straight line through the last update.
            self._intercept, self._compliance = points.function("intercept"), points.function("compliance")
            self.constraint = self._intercept - self._compliance * pressure - ufl.det(F)

    def attach(self, problem: Any) -> None:
        """Makes a `dolfinx.fem.petsc.NonlinearProblem` update the material before it assembles each residual.

        Where a point has no answer, it warns and the residual is NaN. SNES then shortens its step, or stops.
        """
        if not hasattr(getattr(problem, "solver", None), "getFunction"):
            raise InputError(
                "attach takes a dolfinx.fem.petsc.NonlinearProblem. With another solver, call material.update()"
                " before each residual is assembled."
            )
        unknowns = problem.u
        residual, (assemble, args, kwargs) = problem.solver.getFunction()

        def update_and_assemble(snes: Any, x: Any, b: Any) -> None:
            for block in x.getNestSubVecs() if x.getType() == "nest" else [x]:
                block.ghostUpdate()
            assign(x, unknowns)
            self._solver = None
            try:
                self.update()
            except ArithmeticError as error:
                warnings.warn(str(error), ModelWarning, stacklevel=2)
                b.set(np.nan)
            else:
                self._solver = snes
                assemble(snes, x, b, *args, **kwargs)

        problem.solver.setFunction(update_and_assemble, residual)

    def update(self) -> None:
        """Evaluates the step from the committed state to the present F. ArithmeticError: a point has no answer."""
        points, self._may_commit = self._points, False
        F = points.evaluate(self._F)
        if self._solver is not None and self._has_moved(F):
            self._solver = None
        inputs = self._in_models_units({name: self._input(name) for name in self._definition.inputs})
        for reason in filter(None, points.comm.allgather(self._unlikely(inputs)) if self._temperatures else ()):
            raise InputError(reason)
        given = inputs | {"values": self._values()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)  # it would reach only the ranks that fail
            found = self._trial = self._step(F, given)
            energy = found.energy + self._update_volume(given) + (0 if self.heat is None else 0 * found.heat)
        self._require_answers(F, energy, inputs)
        plane = slice(self._F.ufl_shape[0])
        points.write(self._last_F, F)
        points.write(self._last_stress, found.stress[:, plane, plane])
        points.write(self._tangent, found.tangent[:, plane, plane, plane, plane])
        points.write(self.energy, energy)
        if self.heat is not None:
            degree = self._options.conversion("temperature")[0]
            values = {"T": self._input("temperature"), "heat": found.heat, "heat_by_T": degree * found.heat_by["T"]}
            values["heat_by_F"] = found.heat_by["F"][:, plane, plane]
            values["stress_by_T"] = degree * found.stress_by["T"][:, plane, plane]
            for name, function in self._coupling.items():
                points.write(function, values[name])
        if self.state_names:
            points.write(self.trial_state, found.state)
        self._may_commit = True

    def commit(self) -> None:
        """Accepts a step that has converged: the next one starts from its state."""
        points = self._points
        if not self._may_commit or self._has_moved(points.evaluate(self._F)):
            raise InputError(
                "there is no step to commit: the material has not been updated at the present F, or had no answer."
                " Call material.attach(problem) before you solve, or material.update() before each residual."
            )
        # A solve that an exception has ended leaves the reason at 0.
        if self._solver is not None and (reason := self._solver.getConvergedReason()) <= 0:
            raise InputError(
                f"there is no step to commit: the solver did not converge (its converged reason is {reason})."
                " Put the last converged values back in the unknowns, and solve a smaller step."
            )
        if self.state_names:
            points.write(self.dissipated, points.read(self.dissipated) + self._trial.dissipation)
            points.write(self.state, self._trial.state)
        self._may_commit, self._solver = False, None

    def derivatives(self, by: Sequence[str], state_by: Any = None, F_by: Any = None) -> Result:
        """`energy_by`, `stress_by` and `state_by` of the step to the present F, at this rank's points.

        They are as an evaluator's, so call it before `commit`. `F_by` is in UFL. With a pressure unknown they are those
        of the isochoric part, and `constraint_by` is that of `constraint` while the unknowns stay.
        """
        points, size = self._points, self._F.ufl_shape[0]
        inputs = self._in_models_units({name: self._input(name) for name in self._definition.inputs})
        inputs |= {"values": self._values(), "by": by}
        moved = None if F_by is None else {name: self._change_of_F(x) for name, x in F_by.items()}
        found = self._step(points.evaluate(self._F), inputs | {"state_by": state_by, "F_by": moved}, reuse=False)
        stress_by = {name: x[:, :size, :size] for name, x in found.stress_by.items()}
        result = Result(energy_by=found.energy_by, stress_by=stress_by, state_by=found.state_by)
        if self._pressure is not None:
            vars(result)["constraint_by"] = {name: np.zeros_like(x) for name, x in found.energy_by.items()}
        if self._volume is not None:
            vars(result)["constraint_by"] |= volume_by(self._volume, points.evaluate(self._pressure), inputs)
        return result

    def function(self, values: np.ndarray) -> Any:
        """A quadrature function for your forms, from an array with a row for each of this rank's points."""
        if np.shape(values)[:1] != (self._points.count,):
            raise InputError(f"give an array with a row for each of {self._points.count} points, as `derivatives` has.")
        function = self._points.function("values", values.shape[1:])
        self._points.write(function, values)
        return function

    def _change_of_F(self, given: Any) -> np.ndarray:
        if (_shape_in_ufl(given) or ())[:2] != self._F.ufl_shape:
            raise InputError("each entry of F_by must be in UFL, with the shape of F and then that of the parameter.")
        found, missing = self._points.evaluate(given), (0, 3 - self._F.ufl_shape[0])
        return np.pad(found, [(0, 0), missing, missing, *[(0, 0)] * (found.ndim - 3)])

    def _values(self) -> dict[str, Any]:
        """Those in UFL are evaluated at the points."""
        return {name: x if _shape_in_ufl(x) is None else self._points.evaluate(x) for name, x in self.values.items()}

    def _has_moved(self, F: np.ndarray) -> bool:
        """On any rank, since the last update that had an answer."""
        distance = abs(F - self._points.read(self._last_F)).max(initial=0)
        return self._points.comm.allreduce(not distance <= STALE, MPI.LOR)

    def _step(self, F: np.ndarray, inputs: dict[str, Any], reuse: bool = True) -> Any:
        state = self._points.read(self.state) if self.state_names else np.empty(0)
        fibres = None if self._fibres is None else self._points.evaluate(self._fibres)
        return self._evaluator.continuum(
            _in_three_dimensions(F), state, self._trial if reuse else None, fibres, **inputs
        )

    def _update_volume(self, inputs: dict[str, Any]) -> Any:
        """Returns the energy that the pressure stores."""
        if self._volume is None:
            return 0.0
        pressure = self._points.evaluate(self._pressure)
        ratio, compliance, energy = volume_under(self._volume, pressure, inputs)
        self._points.write(self._intercept, ratio + compliance * pressure)
        self._points.write(self._compliance, compliance)
        return energy

    def _input(self, name: str) -> Any:
        given = getattr(self, name)
        if isinstance(given, Real):
            return float(given)
        if _shape_in_ufl(given) != ():
            raise InputError(
                f"{self._definition.name} needs {name}=, as a number, a fem.Constant or a scalar expression in UFL."
            )
        return self._points.evaluate(given)

    def _require_answers(self, F: np.ndarray, energy: np.ndarray, inputs: dict[str, Any]) -> None:
        failed = np.flatnonzero(~np.isfinite(energy))
        count = self._points.comm.allreduce(len(failed))
        if not count:
            return
        example = ""
        if len(failed):
            point = failed[0]
            place = ", ".join(f"{x:.6g}" for x in self._points.place_of(point))
            with np.errstate(all="ignore"):
                values = {"det F": np.linalg.det(F[point])}
            values |= {name: np.broadcast_to(given, len(F))[point] for name, given in inputs.items()}
            example = f"({place}), where " + ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
        first = next(filter(None, self._points.comm.allgather(example)))
        demands = "".join(f" {INPUTS[name].demand}" for name in inputs)
        raise ArithmeticError(
            f"{self._definition.name} has no answer at {count} quadrature points. One is at {first}. An element is"
            f" inverted, the model has locked, or an input is out of range.{demands} Take a smaller step."
        )


def _shape_in_ufl(given: Any) -> tuple[int, ...] | None:
    """None unless it is an expression that has a value, which one with a test or trial function has not."""
    is_expression = isinstance(given, ufl.core.expr.Expr) and not ufl.algorithms.extract_arguments(given)
    return given.ufl_shape if is_expression else None


def _require_unknowns(definition: Definition, F: Any, pressure: Any) -> None:
    if _shape_in_ufl(F) not in ((2, 2), (3, 3)):
        raise InputError(
            "F must be the deformation gradient in UFL, 3 by 3 or 2 by 2, such as ufl.Identity(3) + ufl.grad(u) for a"
            " fem.Function u."
        )
    if pressure is None and not definition.compressible:
        raise InputError(
            f"{definition.name} is incompressible, so nothing would resist a change of volume. Give pressure=, an"
            " unknown of a mixed space, or use model.extended(bulk=K)."
        )
    if pressure is not None and _shape_in_ufl(pressure) != ():
        raise InputError("pressure must be a scalar unknown: a fem.Function, or a part of one from ufl.split.")


def _require_heat(shape: Definition, volume: Definition | None, temperature: Any) -> None:
    if volume is not None and volume.has_entropy:
        raise InputError("heat=True cannot take a pressure unknown if the volume follows T. Leave out pressure=.")
    if not shape.gives_heat:
        raise InputError(f"{shape.name} takes no temperature, and so gives no heat. Use material.dissipated.")
    if _shape_in_ufl(temperature) != ():
        raise InputError("heat=True needs temperature= in UFL, such as the fem.Function that you solve for.")


def _checked_fibres(definition: Definition, given: Any) -> Any:
    """As a matrix in UFL, with a row for each family. Directions in the plane get a third entry of zero."""
    families = len(definition.directions)
    if not families:
        raise InputError(f"{definition.name} has no fibres. Leave out fibres=.")
    try:
        rows = [[ufl.as_ufl(entry) for entry in direction] for direction in given]
        matrix = ufl.as_matrix([[*row, 0] if len(row) == 2 else row for row in rows])
    except (TypeError, ValueError, IndexError, NotImplementedError):
        matrix = None
    if _shape_in_ufl(matrix) != (families, 3):
        raise InputError(f"fibres must be a list of {families} directions, each a vector in UFL or three numbers.")
    return matrix


def _in_three_dimensions(F: np.ndarray) -> np.ndarray:
    if F.shape[1:] == (3, 3):
        return F
    whole = np.tile(np.eye(3), (len(F), 1, 1))
    whole[:, :2, :2] = F
    return whole


def _built_on_all_ranks(comm: Any, definition: Definition, threads: int, tangent: str) -> Evaluator:
    """One rank on each machine compiles first, so that the others find the library in the cache."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    goes_first = machine.rank == 0
    machine.Free()
    for has_turn in (goes_first, not goes_first):
        refusal = None
        if has_turn:
            try:
                evaluator = build_evaluator(definition, "c", threads, tangent)
            except InputError as error:
                refusal = error
        # A rank that raised alone would leave the others waiting for ever.
        if refusals := list(filter(None, comm.allgather(refusal))):
            raise refusals[0]
    return evaluator
