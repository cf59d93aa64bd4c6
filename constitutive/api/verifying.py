"""verify."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from constitutive.generating.options import Options
from constitutive.loading import load
from constitutive.model import Model
from constitutive.progress import Progress, unreported
from constitutive.targets import verifying
from constitutive.targets.verifying import FAILED, NOT_CHECKED, PASSED, Verdict
from constitutive.verification.coverage import Coverage, cover


@dataclass(frozen=True, repr=False)
class Verification:
    model: str
    verdicts: list[Verdict]
    coverage: Coverage
    named: bool  # the targets were asked for, and so each must be checked

    @property
    def faults(self) -> list[Verdict]:
        wrong = [v for v in self.verdicts if v.status == FAILED or (v.status == NOT_CHECKED and self.named)]
        return wrong or ([] if any(v.status == PASSED for v in self.verdicts) else self.verdicts)

    @property
    def passed(self) -> bool:
        return not self.faults

    def as_dict(self) -> dict[str, Any]:
        return {"model": self.model, "targets": list(map(asdict, self.verdicts)), "coverage": self.coverage.summary()}

    def __bool__(self) -> bool:
        """So that `assert verify(model)` can fail."""
        return self.passed

    def __repr__(self) -> str:
        return f"{self.coverage}\n\n" + "\n".join(map(str, self.verdicts))


def verify(
    model: Model | str | os.PathLike[str],
    targets: Sequence[str] = (),
    *,
    code: str | os.PathLike[str] | None = None,
    tangent: str = "consistent",
    props: bool = False,
    hybrid: bool = False,
    temperature_unit: str | None = None,
    stretch: Sequence[float | str] | None = None,
    volume: Sequence[float | str] | None = None,
    progress: Progress = unreported,
) -> Verification:
    """Builds the generated code, calls it, and compares it with the oracle. See `passed`, and print the result.

    Without `targets`, it takes all but `torch` and `jax`, which are slow to start. With `code`, the files in that
    directory are checked, those two included. `stretch` and `volume` are ranges to cover as well.
    `progress` is as in `fit`.
    """
    names = [targets] if isinstance(targets, str) else targets
    definition, options = load(model).definition, Options(tangent, props, hybrid, temperature_unit)
    covered = cache(partial(cover, definition, options.consistent, stretch, volume, progress))
    verdicts = verifying.verify(definition, options, names, None if code is None else Path(code), covered, progress)
    return Verification(definition.name, verdicts, covered(), bool(names))
