"""The routine in a process of its own, with a fence around each argument."""

import queue
import re
import subprocess
import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import IO, Any

import numpy as np

from constitutive.auditing.building import ARGUMENTS, Builder

FENCE = 64  # numbers on either side of an argument
FENCE_OF_STATE = 1024
FILLING = 0.3712345  # finite and small, so that adding to it shows
STOPS, CRASHES, HANGS, OVERRUNS, NOT_FINITE, CUTS = "stops", "crashes", "hangs", "bounds", "not finite", "cuts back"
Arguments = dict[str, Any]


class Failure(Exception):
    """A call that gave no result."""

    def __init__(self, kind: str, text: str, array: str = "") -> None:
        super().__init__(text)
        self.kind, self.array = kind, array


class Host:
    def __init__(self, builder: Builder, name: str, timeout: float, unset: str = "nan") -> None:
        self.builder, self.name, self.timeout, self.unset = builder, name, timeout, unset
        self.opening: list[tuple[str, Arguments]] = []  # the calls with which every job starts
        self._process: subprocess.Popen[bytes] | None = None
        self._file = builder.folder / f"arguments-{unset}"

    def close(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.wait()
            with suppress(OSError):
                assert process.stdin
                process.stdin.close()

    def call(self, entry: str, given: Arguments, fillings: Mapping[str, float] | None = None) -> Arguments:
        """Every real argument as the routine left it. `fillings` changes what lies around some of them."""
        names = ARGUMENTS[entry].split()
        places = np.zeros(40, np.int32)  # where each argument starts among the reals or the integers, from 1
        integers: list[int] = []
        spans, reals, size = {}, [], 0
        for position, name in enumerate(names):
            if name.isupper():
                places[position] = len(integers) + 1
                integers += np.ravel(given[name]).tolist()
            elif name != "$":
                values = np.ravel(given[name], order="F")
                after = FENCE_OF_STATE if name.startswith("state") else FENCE
                padded = np.full(FENCE + values.size + after, (fillings or {}).get(name, FILLING))
                padded[FENCE : FENCE + values.size] = values
                places[position], spans[name] = size + FENCE + 1, (size, values.size, padded)
                reals.append(padded)
                size += padded.size
        try:
            head = self.name.upper().encode("ascii", "replace")[:80].ljust(80)
            data = b"".join([head, places.tobytes(), np.array(integers, np.int32).tobytes(), *map(bytes, reals)])
            returned = self._exchange(f"{self.builder.entries.index(entry)} {size} {len(integers)}\n", data, size)
        except Failure as failure:
            # Old code declares an array of any length as A(1). Then only the fences can judge.
            if not (failure.array and self.builder.bounds):
                raise
            if not (self._is_declared_short(failure) or self._is_stress_declared_short(failure, given)):
                raise
            self.builder.bounds = False
            return self.call(entry, given, fillings)
        found = {}
        for name, (start, count, padded) in spans.items():
            touched = returned[start : start + padded.size] != padded
            touched[FENCE : FENCE + count] = False
            if touched.any():
                text = f"it writes out of bounds, to entry {touched.argmax() - FENCE + 1} of {name.upper()}"
                raise Failure(OVERRUNS, f"{text}, which has {count}", name.lower())
            found[name] = returned[start + FENCE : start + FENCE + count].reshape(np.shape(given[name]), order="F")
        return found

    def _is_declared_short(self, failure: Failure) -> bool:
        declaration = rf"(?:dimension|real|double|integer|^ {{5}}\S)[^=\n]*\b{failure.array}\s*\((?:[^()]*,)?\s*1\s*\)"
        return bool(re.search(r"bound of 1\b|\(1:1\)", str(failure))) and self.builder.source.has(declaration)

    def _is_stress_declared_short(self, failure: Failure, given: Arguments) -> bool:
        """A hybrid UMAT may declare STRESS(NTENS), though it is passed more."""
        longer = "NTENS" in given and len(given["stress"]) > given["NTENS"]
        return longer and self.builder.source.has(rf"subroutine\s*umat[\s&]*\([\s&]*{failure.array}\b")

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [self.builder.program(self.unset), self._file],
            cwd=self.builder.folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        self._returns: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._said: deque[str] = deque(maxlen=60)
        threading.Thread(target=_listen, args=(self._process.stdout, self._returns, self._said), daemon=True).start()
        for entry, given in self.opening:
            self.call(entry, given)

    def _exchange(self, request: str, data: bytes, size: int) -> np.ndarray:
        """One call: the arguments go out and come back in a file, and a line on each pipe tells when."""
        if self._process is None:
            self._start()
        assert self._process and self._process.stdin
        self._said.clear()
        with self._file.open("r+b" if self._file.exists() else "wb") as file:
            file.write(data)
        with suppress(OSError):  # it has ended, which the listener reports
            self._process.stdin.write(request.encode())
            self._process.stdin.flush()
        try:
            if self._returns.get(timeout=self.timeout):
                return np.fromfile(self._file, count=size)
            failure = self._ending(self._process.wait(self.timeout))
        except (queue.Empty, subprocess.TimeoutExpired):
            failure = Failure(HANGS, f"it hangs: one call did not return within {self.timeout:g} s")
        self.close()
        raise failure

    def _ending(self, status: int) -> Failure:
        """Why the process ended, from its status and its last words."""
        said = "".join(letter if letter.isprintable() else " " for letter in " ".join(self._said))
        said = said.replace("routine.f", self.builder.source.path.name)
        if error := re.search(r"(At line \d+ of file .*?)?Fortran runtime error: (.*?)(?:Error termination|$)", said):
            text = f"{error[2].strip()} ({(error[1] or 'no line known').strip().lower()})"
            if re.search(r"bound|outside of expected range", error[2]):
                array = re.search(r"array '(\w+)", error[2])
                return Failure(OVERRUNS, f"it goes out of bounds: {text}", array[1] if array else "")
            return Failure(CRASHES, f"it crashes: {text}")
        if (signal := re.search(r"signal (SIG[^.]*)", said)) or not 0 <= status < 256:
            return Failure(CRASHES, f"it crashes, with {signal[1] if signal else f'status {status}'}")
        said = re.sub(r"Note: The following floating.*?(?=STOP|$)|STOP 1\b|Error termination.*", "", said).strip()
        return Failure(STOPS, "it stops" + (f', saying "{" ".join(said.split())[-300:]}"' if said else ""))


def _listen(output: IO[bytes], returns: queue.SimpleQueue[bool], said: deque[str]) -> None:
    with output:
        while line := output.readline(1000):
            if line.startswith(b"@returned@"):
                returns.put(True)
            elif line.strip():
                said.append(line.decode(errors="replace").strip())
    returns.put(False)
