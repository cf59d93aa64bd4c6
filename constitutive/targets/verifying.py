"""Builds each target, calls the real routine, and compares every output with the oracle."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec
from math import inf
from pathlib import Path

from constitutive.errors import InputError
from constitutive.generating.options import Options
from constitutive.hosting import toolchain
from constitutive.language.definition import Definition
from constitutive.progress import Progress, counted, unreported
from constitutive.targets import shipped
from constitutive.targets.routines.solver import NeedsBulk
from constitutive.targets.routines.stand_in import PROMISE
from constitutive.targets.table import TARGETS, find, require
from constitutive.targets.target import Target
from constitutive.verification.coverage import Coverage, cover
from constitutive.verification.errors import Error

PASSED, FAILED, NOT_CHECKED, NOT_APPLICABLE = "passed", "failed", "not checked", "not applicable"
Sources = Mapping[str, str]  # the text of each file, by its name


@dataclass(frozen=True)
class Verdict:
    target: str
    status: str
    worst: tuple[Error, ...] = ()  # of each output
    reason: str = ""
    unsolved: tuple[str, ...] = ()  # the states at which the local solver failed

    def __str__(self) -> str:
        wrong = [
            f"{e.output}{': no' if e.tolerance == PROMISE else f' is off by {e.size:.1e}'} ({e.case})"
            for e in self.worst
            if e.size > e.tolerance
        ]
        if self.unsolved:
            more = f", and {len(self.unsolved) - 1} more" * (len(self.unsolved) > 1)
            wrong.append(
                f"its state did not converge ({self.unsolved[0]}{more}){', but no value is off' * (not wrong)}"
            )
        return f"{self.target} {self.status}: {self.reason or '; '.join(wrong) or 'every output is within tolerance'}"


def verify(
    definition: Definition,
    options: Options,
    names: Sequence[str] = (),
    code: Path | None = None,
    coverage: Coverage | Callable[[], Coverage] | None = None,
    progress: Progress = unreported,
) -> list[Verdict]:
    """Without names, every target that can express the model. With `code`, the files there instead of new ones.

    A framework is slow to check, and so is left out unless it is named or its module is in `code`.
    """
    targets = [find(name) for name in names or TARGETS]
    given = coverage or cache(partial(cover, definition, options.consistent))
    covered = given if callable(given) else lambda: given
    # Every refusal comes before the first check, which is slow.
    prepared = [(target, _prepared(target, definition, options, bool(names), code)) for target in targets]
    verdicts = []
    for target, fresh in counted(prepared, "targets checked", progress):
        if isinstance(fresh, Verdict):
            verdicts.append(fresh)
        elif code is None:
            verdicts.append(_judge(target, definition, options, fresh, fresh, covered()))
        else:
            verdicts.append(_judge_shipped(target, definition, options, fresh, covered(), code))
    return verdicts


def _prepared(
    target: Target, definition: Definition, options: Options, named: bool, code: Path | None
) -> Sources | Verdict:
    """The target's files, or why it is not checked."""
    try:
        require(target, options)
        if reason := _put_off(target, named, code):
            return Verdict(target.name, NOT_CHECKED, reason=reason)
        return target.files([definition], options)
    except InputError as refusal:
        if named:
            raise
        reason = "it needs --bulk K." if isinstance(refusal, NeedsBulk) else str(refusal)
        return Verdict(target.name, NOT_APPLICABLE, reason=reason)


def _put_off(target: Target, named: bool, code: Path | None) -> str:
    if target.package and not find_spec(target.package):
        return f"{target.package} is not installed."
    is_shipped = code is not None and any(code.glob(f"*_{target.name}.py"))
    if target.package and not (named or is_shipped):
        return f"it is slow to start, so ask for it with --target {target.name}."
    return ""


def _judge_shipped(
    target: Target, definition: Definition, options: Options, fresh: Sources, coverage: Coverage, code: Path
) -> Verdict:
    """Beside calling the files in `code`, compares them with `fresh` ones for what a call cannot show."""
    try:
        found = shipped.read(code, definition, fresh)
    except OSError as error:
        return Verdict(target.name, NOT_CHECKED, reason=f"cannot read {error.filename}: {error.strerror}.")
    verdict = _judge(target, definition, options, fresh, found, coverage)
    if verdict.status == PASSED and (
        reason := shipped.stale_copy(code, target.fixed_names, found) or shipped.other_values(fresh, found)
    ):
        return Verdict(target.name, FAILED, reason=reason)
    return verdict


def _judge(
    target: Target, definition: Definition, options: Options, fresh: Sources, found: Sources, coverage: Coverage
) -> Verdict:
    if reason := shipped.mismatch(definition, options, fresh, found) or coverage.flaw:
        return Verdict(target.name, FAILED, reason=reason)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            errors = list(target.check(definition, options, found, coverage.cases, Path(scratch)))
    except toolchain.MissingCompiler as missing:
        return Verdict(target.name, NOT_CHECKED, reason=str(missing))
    except toolchain.BuildError as failure:
        return Verdict(target.name, FAILED, reason=str(failure))
    # Every output of a step that was not solved is wrong, and says nothing more.
    given_up = (e.case for e in errors if e.size == inf or (e.output == "takes a sound step" and e.size))
    unsolved = dict.fromkeys([*coverage.unsolved, *given_up] if definition.system.implicit else ())
    worst: dict[str, Error] = {}
    for error in (error for error in errors if error.case not in unsolved):
        worst[error.output] = max(worst.get(error.output, error), error, key=lambda e: e.size / e.tolerance)
    passed = not unsolved and all(error.size <= error.tolerance for error in worst.values())
    return Verdict(target.name, PASSED if passed else FAILED, tuple(worst.values()), unsolved=tuple(unsolved))
