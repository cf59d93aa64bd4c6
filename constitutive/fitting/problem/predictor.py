"""What a model gives in some tests as a function of its parameters, with the exact Jacobian."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from constitutive.data.curve import MODULI, rest
from constitutive.kernels.row import STRESSES
from constitutive.laboratory.experiment import Experiment, Loading, consecutive, deformation_of, lateral_axis
from constitutive.laboratory.explicit import Explicit
from constitutive.laboratory.marching import Marched
from constitutive.laboratory.moduli import Moduli
from constitutive.laboratory.subdivision import FLOOR, subdivided
from constitutive.laboratory.summands import Branches, are_independent
from constitutive.language.definition import Definition

if TYPE_CHECKING:
    from constitutive.laboratory.in_torch import InTorch

USUAL_MISFIT, MOST_SLACK = 0.005, 8
MOST_IN_NUMPY = 50_000  # entries of a Jacobian, past which torch's sweep back is worth its import


class Predictor:
    """`values` are all the parameters in the order of PROPS. A test is a Loading, or a mode and its deformation.

    The rows are each test's `specimens`: its stresses point by point, or its moduli, or under a prescribed stress its
    deformation less that at rest. Then follow the `laterals`, the lateral stretch less 1, of the tests that ask for it.
    """

    def __init__(
        self, definition: Definition, tests: Sequence[Loading | tuple[str, np.ndarray]], lateral: Sequence[int] = ()
    ) -> None:
        self.definition = definition
        self.tests = loadings = [test if isinstance(test, Loading) else Loading(*test) for test in tests]
        sizes = [len(x.values) * len(MODULI[x.mode][1]) if x.mode in MODULI else x.values.size for x in loadings]
        spans = consecutive([*sizes, *(len(loadings[k].values) for k in lateral)])
        self.rows, self.specimens = spans[-1].stop, spans[: len(loadings)]
        self.laterals = dict(zip(lateral, spans[len(loadings) :], strict=True))
        self._marched = [k for k, loading in enumerate(loadings) if loading.mode not in MODULI]
        marched = [loadings[k] for k in self._marched]
        self._experiment = Experiment(definition.without_substeps, marched) if marched else None
        sweeps = [loading for loading in loadings if loading.mode in MODULI]
        self._moduli = Moduli(definition, sweeps) if sweeps else None
        is_modulus = np.repeat([loading.mode in MODULI for loading in loadings], sizes)
        self._of_moduli, self._of_marched = np.flatnonzero(is_modulus), np.flatnonzero(~is_modulus)
        # Nothing is solved for, so stress is one expression that autograd can follow.
        plain = self._experiment and not (sweeps or lateral) and self._experiment.is_explicit
        self.explicit = Explicit(self._experiment) if self._experiment and plain else None
        self.by_autograd = definition.is_network or self.rows * len(definition.values) > MOST_IN_NUMPY
        self._branches = Branches(test) if (test := self._experiment) and are_independent(test) else None
        self._rest = None
        if self._branches and self._branches.rest:
            others, places = self._branches.rest
            self._rest = Predictor(others, marched), np.array(places, dtype=int)
        self.settles_next = True  # at the next values that it is given. A rough search does without.

    @cached_property
    def in_torch(self) -> "InTorch":
        from constitutive.laboratory.in_torch import InTorch  # torch takes a second to import

        return InTorch(cast(Explicit, self.explicit))

    def settle(self, values: np.ndarray, misfit: float = USUAL_MISFIT) -> bool:
        """Subdivides the steps until the result at these values has converged. Tells whether that changed any.

        The tolerance is that of `simulate` for exact data, and grows with its relative `misfit`.
        """
        self.settles_next = False
        if not ((test := self._experiment) and self.definition.has_state):
            return False
        slack, floor = np.clip(misfit / USUAL_MISFIT, (1, FLOOR), (MOST_SLACK, 1))
        self._experiment = subdivided(test, lambda finer: self._march(finer, values), slack, floor)[0]
        return self._experiment is not test

    def _march(self, test: Experiment, values: np.ndarray, slopes: bool = False) -> Marched:
        if self._branches:
            return self._branches.march(test, values, slopes)
        return test.march(values, sensitive=True, slopes=slopes)

    def stress(self, values: np.ndarray) -> np.ndarray:
        return self.explicit.stress(values) if self.explicit else self._gathered(values, slopes=False)

    def jacobian(self, values: np.ndarray) -> np.ndarray:
        """(rows, values)."""
        if not self.explicit:
            return self._gathered(values, slopes=True)
        return (self.in_torch if self.by_autograd else self.explicit).jacobian(values)

    def _gathered(self, values: np.ndarray, slopes: bool) -> np.ndarray:
        """The rows, or with `slopes` their Jacobian, from the sweeps of moduli and from the marched tests."""
        result = np.empty((self.rows, len(values)) if slopes else self.rows)
        if self.settles_next:
            self.settle(values)
        if self._moduli:
            result[self._of_moduli] = self._moduli(values, slopes)
        if not (test := self._experiment):
            return result
        marched = self._march(test, values, slopes)
        x = test.coordinates(marched.found) if self.laterals else None
        for k, points in zip(self._marched, test.points, strict=True):
            mode, columns = self.tests[k].mode, self.tests[k].values.shape[1]
            found, rates = marched.found[points], marched.slopes[points] if slopes else marched.slopes
            if self.tests[k].control == "stress":
                deformation, slope = deformation_of(mode, found)
                own = slope[..., None] * rates[:, STRESSES:][:, :columns] if slopes else deformation - rest(mode)
            else:
                own = (rates if slopes else found)[:, :columns]
            result[self.specimens[k]] = own.reshape(-1, *result.shape[1:])
            if x is not None and k in self.laterals:
                axis = lateral_axis(mode)
                stretch, moves = np.exp(x[points, axis]), test.free[points, :, axis]
                own = np.einsum("r,ru,rup->rp", stretch, moves, rates[:, STRESSES:]) if slopes else stretch - 1
                result[self.laterals[k]] = own
        if self._rest:
            others, places = self._rest
            if not slopes:
                result[self._of_marched] += others.stress(values[places])
            elif len(places):
                result[np.ix_(self._of_marched, places)] += others.jacobian(values[places])
        return result
