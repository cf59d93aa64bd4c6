"""A fit as a least-squares problem in the parameters that are free."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from constitutive.data.curve import BULK_MODES, Curve
from constitutive.errors import InputError, unknown
from constitutive.fitting.problem.deformations import hangs_slack
from constitutive.fitting.problem.dimensions import stress_powers, time_powers
from constitutive.fitting.problem.observed import as_stress, creeps, fits_lateral, observed, shows_volume
from constitutive.fitting.problem.predictor import Predictor
from constitutive.fitting.problem.weighting import row_weights, weighted
from constitutive.fitting.settings import Settings
from constitutive.laboratory.experiment import loading_of
from constitutive.laboratory.temperatures import require_temperature
from constitutive.language.definition import Definition
from constitutive.language.fibres import Angle
from constitutive.language.symbols import TEMPERATURE, parameter_symbol

LARGEST_JACOBIAN = 50_000_000
ONE_TEMPERATURE = 3.0  # K, within which a chamber drifts


class Problem:
    """`weights` stand in for those that the settings would give."""

    def __init__(
        self, definition: Definition, curves: Sequence[Curve], settings: Settings, weights: np.ndarray | None = None
    ) -> None:
        self.definition, self.curves, self.settings = definition, curves, settings
        lateral = [k for k, curve in enumerate(curves) if fits_lateral(definition, curve)]
        self.predictor = Predictor(definition, [loading_of(definition, curve) for curve in curves], lateral)
        self._observe(row_weights(curves, settings) if weights is None else weights)
        parameters = definition.parameters.values()
        self.is_volumetric = self.inside([] if definition.volumetric is None else [definition.volumetric])
        self.is_free = self._free()
        self.is_weight = self.for_each_value([p.random for p in parameters])[self.is_free]
        angles = {fibre.name for fibre in definition.fibres if isinstance(fibre, Angle)}
        self.is_angle = self.for_each_value([name in angles for name in definition.parameters])[self.is_free]
        # The smallest double keeps a positive parameter off 0.
        lows = [np.finfo(float).tiny if p.positive else p.low for p in parameters]
        self.low = self.for_each_value(lows)[self.is_free]
        self.high = self.for_each_value([p.high for p in parameters])[self.is_free]
        self._require_solvable()
        self._values = definition.values
        self._definitions: dict[bytes, Definition] = {}
        self.start = self._values[self.is_free]
        self._require_warm_enough()

    def _observe(self, weights: np.ndarray) -> None:
        """The rows are the predictor's. `scales` turn each one's error into a stress."""
        definition, rows = self.definition, self.predictor.rows
        self.measured, self.weights, self.scales = np.zeros(rows), np.zeros(rows), np.ones(rows)
        self._slack = np.zeros(rows, dtype=bool)
        for k, (curve, own) in enumerate(zip(self.curves, self.predictor.specimens, strict=True)):
            self._slack[own] = hangs_slack(definition, curve)
            self.measured[own], self.weights[own] = observed(definition, curve), weights[own] * ~self._slack[own]
            if creeps(definition, curve):
                self.scales[own] = as_stress(curve, self.weights[own], self.measured[own].reshape(curve.stress.shape))
            if across := self.predictor.laterals.get(k):
                self.measured[across] = np.asarray(curve.lateral) - 1
                self.weights[across] = self.weights[own][:: curve.stress.shape[1]]
                self.scales[across] = as_stress(curve, self.weights[own], self.measured[across, None])
        self.weights *= self.scales

    def inside(self, formulas: Sequence[sp.Expr]) -> np.ndarray:
        """For each value, whether its parameter is in one of the formulas."""
        used = self.definition.parameters_in(formulas)
        return self.for_each_value([name in used for name in self.definition.parameters])

    def for_each_value(self, of_parameters: Sequence[object]) -> np.ndarray:
        """Repeats what holds for each parameter, once for each of its entries."""
        sizes = np.array([parameter.value.size for parameter in self.definition.parameters.values()], dtype=int)
        return np.repeat(np.array(of_parameters), sizes)

    def _free(self) -> np.ndarray:
        """For each value, whether it is fitted: the user has not fixed it, and the data can tell it."""
        if not self.definition.parameters:
            return np.zeros(0, dtype=bool)
        names, fixed = self.definition.parameters, set(self.settings.fixed)
        free = self.for_each_value([name not in fixed and not (p.knots or p.field) for name, p in names.items()])
        if entries := fixed - set(names):
            known = self.definition.labels
            if misspelt := entries - set(known):
                raise unknown("parameter", min(misspelt), dict.fromkeys([*names, *known[:1000]]))
            free &= [label not in entries for label in known]
        return free & self._identifiable() & ~self._fixed_of_shift(free)

    def _identifiable(self) -> np.ndarray:
        """The values that these tests can tell. Unless volume and shape are coupled, each needs a test of its own."""
        coupled, modes = self.definition.coupled, {curve.mode for curve in self.curves}
        of_shape = coupled or not modes <= set(BULK_MODES)
        of_volume = not modes.isdisjoint(BULK_MODES) or (coupled and any("shear" not in mode for mode in modes))
        of_volume |= not self.definition.anisotropic and any(map(shows_volume, self.curves))
        return np.where(self.is_volumetric, of_volume, of_shape)

    def _fixed_of_shift(self, free: np.ndarray) -> np.ndarray:
        """One temperature tells nothing of a shift. Its reference temperature only repeats the relaxation times."""
        definition = self.definition
        if definition.shift is None:
            return np.zeros_like(free)
        if np.ptp(np.concatenate([curve.needed("temperature") for curve in self.curves])) < ONE_TEMPERATURE:
            return self.inside([definition.shift])
        if not (free & (self.for_each_value(time_powers(definition)) != 0)).any():
            return np.zeros_like(free)
        symbols = map(parameter_symbol, definition.parameters)
        return self.for_each_value([definition.shift.xreplace({TEMPERATURE: symbol}) == 0 for symbol in symbols])

    def _require_warm_enough(self) -> None:
        """Refuses data past the pole of a fixed shift. One that is fitted can still move its pole."""
        if self.definition.shift is not None and not (self.inside([self.definition.shift]) & self.is_free).any():
            for curve in self.curves:
                require_temperature(self.definition, curve.needed("temperature"), curve.source)

    def _require_solvable(self) -> None:
        free, rows = int(self.is_free.sum()), np.count_nonzero(self.weights)
        if not free:
            raise InputError(
                f"{self.definition.name} has no free parameter that these tests could tell. "
                "A volumetric or confined test fits only a volumetric part, such as --bulk K adds. No other test does."
            )
        if rows < free:
            sources = ", ".join(dict.fromkeys(curve.source for curve in self.curves))
            raise InputError(
                f"{sources}: {rows} points cannot fix {free} parameters. Choose a smaller model, or --fix some."
            )
        if len(self.measured) * len(self.is_free) > LARGEST_JACOBIAN:
            raise InputError(
                f"{len(self.measured)} points times {len(self.is_free)} parameters is over the limit of "
                f"{LARGEST_JACOBIAN}."
            )

    @cached_property
    def is_linear(self) -> bool:
        """Whether the stress is linear in the free parameters, so that there is one minimum."""
        powers = self.for_each_value(stress_powers(self.definition))[self.is_free]
        if self.definition.state_names or (powers != 1).any():
            return False
        other = np.clip(self.start * np.linspace(1.1, 1.9, len(self.start)), self.low, self.high)
        return np.allclose(self.jacobian(self.start), self.jacobian(other), rtol=1e-9, atol=0)

    def values(self, x: np.ndarray) -> np.ndarray:
        """The free parameters `x` among the fixed ones."""
        values = self._values.copy()
        values[self.is_free] = x
        return values

    def with_least_angles(self, x: np.ndarray) -> np.ndarray:
        """A fibre is the same after half a turn, and an optimiser may have taken many."""
        least = x - 180 * np.round(x / 180)
        return np.where(self.is_angle & (self.low <= least) & (least <= self.high), least, x)

    def predicted(self, x: np.ndarray) -> np.ndarray:
        return self.predictor.stress(self.values(x))

    def residuals(self, x: np.ndarray) -> np.ndarray:
        return weighted(self.weights, self.predicted(x) - self.measured)

    def errors(self, x: np.ndarray) -> np.ndarray:
        """Unweighted, against what the machine would have read."""
        predicted = self.predicted(x)
        return np.where(self._slack, np.maximum(predicted, 0), predicted) - self.measured

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return weighted(self.weights[:, None], self.predictor.jacobian(self.values(x))[:, self.is_free])

    def definition_at(self, x: np.ndarray) -> Definition:
        """The same object for the same values, so that what was worked out for it can be kept."""
        if (key := x.tobytes()) not in self._definitions:
            self._definitions[key] = self._with_values(x)
        return self._definitions[key]

    def _with_values(self, x: np.ndarray) -> Definition:
        parameters = self.definition.parameters
        parts = np.split(self.values(x), np.cumsum([parameter.value.size for parameter in parameters.values()])[:-1])
        return self.definition.with_values(
            {name: part.reshape(p.value.shape) for (name, p), part in zip(parameters.items(), parts, strict=True)}
        )
