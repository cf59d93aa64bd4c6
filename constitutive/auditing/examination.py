"""The course of an audit: build, find the element types that are served, and run the checks on each."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from constitutive.auditing import causes, elements, frames, memory
from constitutive.auditing.building import ROUTINES, VEXTERNALDB, Builder
from constitutive.auditing.comparison import check_against
from constitutive.auditing.derivatives import check_derivatives
from constitutive.auditing.energy import check_energy
from constitutive.auditing.findings import CAUTION, NOT_JUDGED, PASSED, WRONG, Audit, Finding
from constitutive.auditing.histories import SLIGHT, Evidence, drive, follows_deformation, general, march, stable_step
from constitutive.auditing.host import FOREIGN, NOT_FINITE, UNSET, LenientHost
from constitutive.auditing.hybrid import check_hybrid, looks_hybrid
from constitutive.auditing.job_folder import JobFolder
from constitutive.auditing.routines import KINDS, PLACE, HybridUmat, Point, Routine, Uhyper, Umat, Vumat
from constitutive.auditing.settings import USUAL_STEP, Settings
from constitutive.auditing.source import read_source
from constitutive.auditing.tangent import check_tangent
from constitutive.auditing.tensors import ELEMENTS, PLANE_STRAIN, PLANE_STRESS, SOLID
from constitutive.errors import InputError, unknown
from constitutive.hosting.host import CRASHES, HANGS, OVERRUNS, STOPS, Failure
from constitutive.targets.abaqus.signatures import SDVINI, UEXTERNALDB

START_OF_JOB = {
    UEXTERNALDB: {"LOP": 0, "LRESTART": 0, "time": np.zeros(2), "dtime": 0.0, "KSTEP": 0, "KINC": 0},
    VEXTERNALDB: {"LOP": 0, "I_ARRAY": [8, 1, 0, 0, 0, 0, 0, 0], "NIARRAY": 8, "r_array": np.zeros(3), "NRARRAY": 3},
}


def examine(path: Path, settings: Settings) -> list[Audit]:
    """One audit for each routine in the file."""
    for name in settings.elements:
        if name not in ELEMENTS:
            raise unknown("element type", name, ELEMENTS)
    if settings.routine and settings.routine not in ROUTINES:
        raise unknown("routine", settings.routine, ROUTINES)
    source = read_source(path, [*settings.includes, *([settings.deck.parent] if settings.deck else [])])
    wanted = [settings.routine] if settings.routine else list(ROUTINES)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        builder = Builder(source, Path(scratch))
        if not (found := [name for name in wanted if name in builder.defined]):
            raise InputError(f"{path} has no subroutine called {' or '.join(wanted).upper()}.")
        if settings.hybrid and ("umat" not in found or PLANE_STRESS.name in settings.elements):
            raise InputError("--hybrid is for a UMAT, in solids and plane strain.")
        job = JobFolder(settings.deck or path, Path(scratch))
        audits = [_audit(builder, job, entry, settings) for entry in found]
    if not any(audit.findings for audit in audits):
        raise InputError(f"there is no verdict on {path}.\n" + "\n".join(audit.reasons for audit in audits))
    return audits


def _audit(builder: Builder, job: JobFolder, entry: str, settings: Settings) -> Audit:
    audit = Audit(str(builder.source.path), entry.upper())
    if fault := builder.prepare(entry):
        audit.findings.append(Finding("arguments", WRONG, fault, "every element"))
        return audit
    with closing(LenientHost(builder, job, settings.name, settings.timeout)) as host, np.errstate(all="ignore"):
        try:
            routine = _started(host, entry, settings)
        except Failure as failure:
            audit.not_judged["every element"] = f"As the job starts, {failure}. {causes.CARD}"
        else:
            _Examination(audit, settings).of_elements(routine)
    return audit


def _started(host: LenientHost, entry: str, settings: Settings) -> Routine:
    """The routine in virgin material, after UEXTERNALDB or VEXTERNALDB, and SDVINI, if the file has them."""
    state = np.pad(np.array(settings.initial_state, float), (0, settings.states - len(settings.initial_state)))
    external = VEXTERNALDB if entry == "vumat" else UEXTERNALDB
    host.opening = [(external, START_OF_JOB[external])] * (external in host.signatures)
    if SDVINI in host.signatures and not state.any():
        state = host.call(SDVINI, PLACE | {"statev": state, "NSTATV": state.size, "NCRDS": 3})["statev"]
    kind, shears = KINDS[entry]
    if settings.hybrid and kind is Umat:
        kind = HybridUmat
    return kind(host, np.array(settings.constants, float), Point(state), settings, shears=shears)


class _Start(NamedTuple):
    """How a job with one element type begins."""

    routine: Routine
    dt: float
    failure: Failure | None
    words: set[str]  # that it prints
    message: str


@dataclass
class _Examination:
    audit: Audit
    settings: Settings
    solid: Routine | None = None

    def of_elements(self, base: Routine) -> None:
        variants = self._variants(base)
        asked = [name for name in variants if name in self.settings.elements]
        starts = {name: self._start(variants[name]) for name in asked or variants}
        failing = [start for start in starts.values() if start.failure and start.routine.element != PLANE_STRESS]
        if type(base) is Umat and any(looks_hybrid(start.routine, start.dt) for start in failing):
            raise InputError(
                f"{self.audit.file} takes its pressure from STRESS(NTENS+1) and sets the next entry, which is right "
                "only under HYBRID FORMULATION=TOTAL. If its card says so, give --hybrid."
            )
        running = [name for name, start in starts.items() if not start.failure]
        if not running and not asked:
            self._of_failures(variants)
        elif isinstance(base, Uhyper):
            self._record(running[0], self._judged(self._start(variants[running[0]])))
        elif asked:
            self._of_asked(asked, variants)
        else:
            self._of_all(starts, running[0])

    def _variants(self, base: Routine) -> dict[str, Routine]:
        """The routine as it is called for each kind of element that is to be tried, by name."""
        if isinstance(base, Uhyper):
            kinds = {"compressible": False, "incompressible": True}
            known = self.settings.incompressible
            return {name: replace(base, incompressible=flag) for name, flag in kinds.items() if known in (None, flag)}
        usual = [SOLID, PLANE_STRAIN] if isinstance(base, Vumat | HybridUmat) else list(ELEMENTS.values())
        chosen = [each for each in ELEMENTS.values() if each in usual or each.name in self.settings.elements]
        return {element.name: replace(base, element=element) for element in chosen}

    def _start(self, routine: Routine) -> _Start:
        """Starts a new job for this element type, and takes it through its first increment."""
        host = routine.host
        host.new_job()
        host.opening = [call for call in host.opening if call[0] != routine.signature]
        if isinstance(routine, Vumat):
            host.opening.append((routine.signature, routine.probe()))
            with suppress(Failure):
                routine = replace(routine, virgin=routine.at_time_zero())
        dt = self.settings.dt or stable_step(routine)
        host.close()
        F = general(routine.element, SLIGHT, dt).path[0]
        given = routine.arguments(routine.virgin, F, dt, 0 * F)
        try:
            routine.exchange(given)
            words, message = host.words, host.message
            memory.require_reads_in_bounds(routine, given)
            elements.require_stress(routine, given)
        except Failure as failure:
            return _Start(routine, dt, failure, set(), "")
        return _Start(routine, dt, None, words, message)

    def _cause(self, routine: Routine) -> Finding:
        """Of a failure in the first increment."""
        start = self._start(routine)
        failure = start.failure or Failure(FOREIGN, "it fails in one job and runs in the next")
        return causes.at_first(start.routine, failure, self.settings, start.dt)

    def _record(self, name: str, found: list[Finding]) -> None:
        if all(finding.status == NOT_JUDGED for finding in found):
            self.audit.not_judged[name] = " ".join(finding.text[0].upper() + finding.text[1:] for finding in found)
        else:
            self.audit.findings += [replace(finding, element=name) for finding in found]

    def _of_failures(self, variants: dict[str, Routine]) -> None:
        """Nothing runs. A fault counts unless another element type may only lack something."""
        found = {name: self._cause(routine) for name, routine in variants.items()}
        first = next(iter(found))
        if found[first].status == WRONG and not any(cause.check == "card" for cause in found.values()):
            found = {first: found[first]}
        else:
            found = {name: replace(cause, status=NOT_JUDGED) for name, cause in found.items()}
        for name, cause in found.items():
            self._record(name, [cause])

    def _of_asked(self, asked: list[str], variants: dict[str, Routine]) -> None:
        if SOLID.name not in asked and not (solid := self._start(variants[SOLID.name])).failure:
            self.solid = solid.routine
        for name in asked:
            if not (start := self._start(variants[name])).failure:
                self._record(name, self._judged(start))
                continue
            cause = self._cause(variants[name])
            if cause.status == NOT_JUDGED and cause.check in (STOPS, UNSET) and self._serves_another(name, variants):
                cause = Finding(cause.check, WRONG, f"it does not serve this element type: {start.failure}.")
            self._record(name, [cause])

    def _serves_another(self, name: str, variants: dict[str, Routine]) -> bool:
        """But not because that one needs fewer state variables."""
        roomy = variants[name].with_spare_states()
        others = (each for other, each in variants.items() if other != name)
        return bool(self._start(roomy).failure) and any(not self._start(each).failure for each in others)

    def _of_all(self, starts: dict[str, _Start], first: str) -> None:
        """The first type that runs is the routine's own. For the others, its behaviour must show that they are."""
        is_sure = True
        for name, start in starts.items():
            if start.failure:
                cause = self._cause(start.routine)
                is_sure &= cause.check != "card"
                refusal = Finding("", NOT_JUDGED, f"it does not serve this element type: {start.failure}.")
                self._record(name, [cause if cause.check == "card" else refusal])
            elif not self.audit.passed:
                self.audit.not_judged[name] = "Mend the fault above first."
            else:
                self._of_running(name, start, starts[first], name == first and (is_sure or name != PLANE_STRESS.name))

    def _of_running(self, name: str, start: _Start, first: _Start, is_own: bool) -> None:
        self._start(start.routine)
        if isinstance(start.routine, Vumat) and start.routine.element != SOLID:
            with suppress(Failure):
                if elements.is_plane_stress(start.routine, start.dt):
                    name, start = (
                        PLANE_STRESS.name,
                        start._replace(routine=replace(start.routine, element=PLANE_STRESS)),
                    )
        found = self._judged(start)
        fault = next((finding for finding in found if finding.status == WRONG), None)
        if fault and not is_own:
            if start.words - first.words:
                found = [Finding("", NOT_JUDGED, f'it does not serve this element type, and says "{start.message}".')]
            elif fault.check in (OVERRUNS, CRASHES, STOPS, HANGS) or not elements.seems_served(
                start.routine, self.solid, start.dt
            ):
                text = f"nothing shows that it is meant for this, but it runs, so do not use it here: {fault.text}"
                found = [Finding("", NOT_JUDGED, f"{text} --element {name} makes that a fault.")]
        self._record(name, found)

    def _judged(self, start: _Start) -> list[Finding]:
        found: list[Finding] = []
        try:
            for finding in self._checks(start.routine, start.dt):
                found.append(finding)
        except Failure as failure:
            found.append(causes.in_a_check(start.routine, failure, self.settings, start.dt))
        if found[-1].status == WRONG and found[-1].check in (NOT_FINITE, STOPS, CRASHES, HANGS):
            found[-1] = causes.after_an_excess(start.routine) or found[-1]
        return found[-1:] if found[-1].check == "card" else found

    def _checks(self, routine: Routine, dt: float) -> Iterator[Finding]:
        """A fault ends them where it would only make the later ones fail too."""
        runs, doubts = [], []
        finite = follows_deformation(routine, dt)
        routine = replace(routine, finite=finite)
        for run in drive(routine, dt, finite):
            runs.append(run)
            if run.failure:
                doubts.append(causes.in_history(routine, run, self.settings))
                if doubts[-1].check != "histories":
                    yield doubts[-1]
                    return
                if run.failure.kind == HANGS:
                    break
        evidence = Evidence(routine, runs, finite)
        for _, point in evidence.points[:: 1 if routine.host.excess else 5]:
            memory.require_reads_in_bounds(routine, point.given)
        if doubts:
            yield replace(doubts[0], text=f"{len(doubts)} of {len(runs)} end early: {doubts[0].text}")
        if not evidence.general:
            yield Finding("histories", NOT_JUDGED, "no general path was completed.")
            return
        yield from self._course(evidence, dt)
        yield from memory.check_state_moves(evidence)
        if frames.needs_orientation(evidence):
            if not self.settings.oriented:
                yield Finding("axes", CAUTION, "it is objective only under *ORIENTATION, and is judged so")
            routine = replace(routine, oriented=True)
            evidence = Evidence(routine, [march(routine, run.history) for run in runs], finite)
        for stage in self._stages(evidence):
            found = list(stage)
            yield from found
            if any(finding.status == WRONG or finding.check == memory.KEPT for finding in found):
                return
        if routine.element == SOLID:
            self.solid = routine
        yield from self._mechanics(evidence)

    def _course(self, evidence: Evidence, dt: float) -> Iterator[Finding]:
        text = f"{len(evidence.points)} increments of {'finite' if evidence.finite else 'small'} strain"
        if divided := sum(run.history.substeps > 1 for run in evidence.runs):
            text += f". {divided} histories ran only in smaller increments"
        yield Finding("histories", PASSED, text)
        if dt != (self.settings.dt or USUAL_STEP):
            yield Finding("step", CAUTION, f"it is stable only in short increments, and is judged with --dt {dt:g}")
        if excess := evidence.routine.host.excess:
            yield Finding("bounds", CAUTION, f"{excess}. That changed no result here")

    def _stages(self, evidence: Evidence) -> Iterator[Iterator[Finding]]:
        yield memory.check_repeats(evidence)
        if isinstance(evidence.routine, Umat) and evidence.routine.element == PLANE_STRESS:
            yield elements.check_direct_count(evidence)
        yield memory.check_outputs(evidence)
        if isinstance(evidence.routine, Vumat):
            yield memory.check_block(evidence)
        if isinstance(evidence.routine, HybridUmat):
            yield check_hybrid(evidence, self.settings.approximate_tangent)
        if not isinstance(evidence.routine, Uhyper):
            yield frames.check_components(evidence)
            yield frames.check_objectivity(evidence, self.settings.nlgeom)

    def _mechanics(self, evidence: Evidence) -> Iterator[Finding]:
        routine, approximate = evidence.routine, self.settings.approximate_tangent
        if isinstance(routine, Uhyper):
            yield from check_derivatives(evidence, approximate)
        elif routine.element == SOLID and evidence.finite and evidence.is_elastic():
            yield from check_energy(evidence)
        elif routine.element == PLANE_STRAIN and self.solid:
            yield from elements.check_plane_strain(evidence, self.solid)
        elif routine.element == PLANE_STRESS:
            yield from elements.check_plane_stress(evidence, self.solid)
        if isinstance(routine, Umat):
            yield from check_tangent(evidence, approximate)
        if self.settings.model:
            yield from check_against(evidence, self.settings.model)
        yield from memory.check_special_calls(evidence)
