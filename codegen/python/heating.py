"""What a model with a temperature adds to `dissipating`. It is copied after that module, without these imports."""

import numpy as np

from codegen.python.batch import Result
from codegen.python.dissipating import Dissipating, Step, _copy


class HeatedStep(Step):
    """Its `heat`, `heat_by["F"]`, `heat_by["T"]` and `stress_by["T"]` are worked out when one is first asked for."""

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in ("heat", "heat_by", "stress_by"):
            return super().__getattr__(name)
        known = vars(self)
        if known["_heating"].get("entropy", 0) is None:
            raise AttributeError(
                f"{name} needs the old entropy, which this state lacks. Start from state=None, or from zeros with one"
                " entry more, and pass on each result's state."
            )
        found, failed = known["_evaluator"]._heat(known["_heating"]), 0 * self.energy  # NaN where it failed
        self.heat = found["heat"] + failed
        self.heat_by = {"F": found["heat_by_F"] + failed[..., None, None], "T": found["heat_by_T"] + failed}
        known.setdefault("stress_by", {"T": found["stress_by_T"] + failed[..., None, None]})
        return known[name]

    def __reduce__(self) -> tuple:
        getattr(self, "heat", None)
        return super().__reduce__()


class Heating(Dissipating):
    """Where an energy depends on the temperature, the state ends in the entropy, unless it was given without."""

    def _heat(self, given: dict) -> dict:
        return self._evaluate("heat", given, None)

    def _parted(self, state: object) -> tuple:
        """The model's own state, and the entropy. That is None if the state has none."""
        if "entropy" not in self.layout or state is None:
            return state, 0.0
        (own,), whole = self.layout["continuum"][0].get("state", (0,)), np.asarray(state)
        return (whole[..., :own], whole[..., own]) if whole.shape[-1:] == (own + 1,) else (state, None)

    def _evaluate(self, kernel: str, given: dict, out: object) -> dict:
        if "entropy" in self.layout and kernel in ("material", "continuum"):
            given = given | {"state": self._parted(given["state"])[0]}
            if out is not None:
                out = Result(**getattr(out, "__dict__", {}) | {"state": self._parted(getattr(out, "state", None))[0]})
        return super()._evaluate(kernel, given, out)

    def _with_dissipation(self, found: dict, given: dict, out: object) -> Result:
        takes = self.layout["continuum"][0]
        if "temperature" not in takes:
            return super()._with_dissipation(found, given, out)
        state, entropy = self._parted(given["state"])
        given = given | {"state": state}
        step, earlier = super()._with_dissipation(found, given, out), getattr(out, "_heating", {})
        result = HeatedStep(**vars(step) | {"_evaluator": self})
        if entropy is None:
            vars(result)["_heating"] = {"entropy": None}
            return result
        copied = getattr(step, "_given", {})
        kept = vars(result)["_heating"] = {
            name: copied[name] if name in copied else _copy(given[name], earlier.get(name))
            for name in takes
            if given.get(name) is not None
        }
        if "entropy" in self.layout:
            new = np.where(np.isfinite(found["energy"]), self._evaluate("entropy", kept, None)["entropy"], entropy)
            kept["entropy"] = _copy(entropy, None)
            vars(result)["state"] = np.concatenate([found["state"], new[..., None]], -1)
        return result
