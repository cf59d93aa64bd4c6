"""The host of a routine under audit. It lets pass what Abaqus would, where gfortran's checks would end the job."""

import os
import re
from collections.abc import Mapping

import numpy as np

from constitutive.auditing.building import Builder
from constitutive.auditing.job_folder import JobFolder
from constitutive.hosting.host import CRASHES, OVERRUNS, Arguments, Failure, Host
from constitutive.hosting.signature import Signature

NOT_FINITE, CUTS, UNSET, FOREIGN = "not finite", "cuts back", "outputs", "host"  # further kinds of Failure
# The arrays whose length the user chooses, with the arguments that hold them and those that count them.
SIZED = {
    "props": (("props",), ("NPROPS", "NUMPROPS")),
    "state": (("statev", "stateOld", "stateNew"), ("NSTATV", "NSTATEV", "NUMSTATEV")),
}
SPARE = 2000


class LenientHost(Host):
    def __init__(self, builder: Builder, job: JobFolder, name: str, timeout: float, unset: str = "nan") -> None:
        super().__init__(job.folder / f"audit-host-{unset}", builder.signatures, timeout)
        self.builder, self.job, self.name, self.unset = builder, job, name, unset
        # Unit 7 is Abaqus's file of messages.
        self.environment = os.environ | {"AUDIT_JOB": job.name, "GFORTRAN_STDERR_UNIT": "7"}
        self.checked = True  # by the compiler. Otherwise only the fences judge bounds.
        self.excess: Failure | None = None  # what the compiler's checks found, if it may do no harm
        self._is_trying = False

    def new_job(self) -> None:
        self.close()
        self.checked, self.excess = True, None

    @property
    def words(self) -> set[str]:
        """That the last call printed."""
        return set(re.findall(r"[^\W\d_]{3,}", " ".join(self._said).lower()))

    @property
    def message(self) -> str:
        return " ".join("".join(filter(str.isprintable, " ".join(self._said))).split())[-200:]

    def call(self, signature: Signature, given: Arguments, fillings: Mapping[str, float] = {}) -> Arguments:
        while True:
            try:
                returned = super().call(signature, given | {"cmname": self.name.upper()}, fillings)
                return {name: value for name, value in returned.items() if not name.isupper()}
            except Failure as failure:
                if self._is_trying or not (self.job.supply(str(failure)) or self._relents(failure, signature, given)):
                    raise

    def _relents(self, failure: Failure, signature: Signature, given: Arguments) -> bool:
        """Turns the compiler's checks off, if they object to something that may be right in memory."""
        if not (self.checked and failure.kind == OVERRUNS and str(failure).startswith("it goes")):
            return False
        if sized := next((name for name in SIZED if self._fits_if_longer(name, failure, signature, given)), None):
            self.excess = Failure(OVERRUNS, str(failure), sized)
        elif "Index" not in str(failure):  # two shapes or lengths that differ
            self.excess = Failure(OVERRUNS, str(failure))
        elif not _is_declared_short(failure, given):
            return False
        self.checked = False
        return True

    def _fits_if_longer(self, sized: str, failure: Failure, signature: Signature, given: Arguments) -> bool:
        """Whether it is the constants, or the state, that were too few, under whatever name."""
        arrays, counts = ([name for name in names if name in given] for names in SIZED[sized])
        if not arrays:
            return False
        padding = np.ones((*np.shape(given[arrays[0]])[:-1], SPARE))
        longer = {name: np.concatenate([given[name], padding], axis=-1) for name in arrays}
        opening, self._is_trying = self.opening, True
        self.opening = [call for call in opening if call[0] != signature]
        try:
            self.call(signature, given | longer | {name: given[name] + SPARE for name in counts})
        except Failure as other:
            return other.kind != OVERRUNS or other.array != failure.array
        finally:
            self.close()
            self.opening, self._is_trying = opening, False
        return True

    def _start(self) -> None:
        self.program = self.builder.program(self.job.folder, self.checked, self.unset)
        self.job.clear()
        super()._start()

    def _ending(self, status: int, said: str) -> Failure:
        if missing := re.search(r"@missing (\S+)@", said):
            return Failure(FOREIGN, f"it needs {missing[1]}, which the file does not define. INCLUDE its file")
        failure = super()._ending(status, said.replace("routine.f", self.builder.source.path.name))
        if failure.kind == CRASHES and "runtime error" in said:  # Intel's library has other rules
            remedy = ". Put that file beside the deck or the routine" * ("open file" in said or "End of file" in said)
            return Failure(FOREIGN, f"{failure}{remedy}")
        return failure


def _is_declared_short(failure: Failure, given: Arguments) -> bool:
    """Old code declares an array of any length as A(1), and a hybrid UMAT declares less STRESS than it is passed."""
    if re.search(r"upper bound of 1\b|\(1:1\)", str(failure)):
        return True
    found = re.search(r"Index '(\d+)' of dimension (\d)", str(failure))
    passed = next((np.shape(value) for name, value in given.items() if name.lower() == failure.array), ())
    return bool(found and len(passed) == int(found[2]) and 1 <= int(found[1]) <= passed[-1])
