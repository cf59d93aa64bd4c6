"""Finds and runs the machine's compilers, and keeps the libraries that they build."""

import ctypes
import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import platformdirs

from constitutive.errors import InputError

_COMPILERS = {"C": ("CC", ("cc", "gcc", "clang")), "Fortran": ("FC", ("gfortran",))}
# None of these changes a result by more than rounding, or the floating-point state of the process.
C_FLAGS = ("-std=c99", "-O2", "-ffp-contract=fast", "-fno-math-errno", "-fPIC", "-shared")
# GCC's time grows faster than a function's length. These halve it, for 7 % of the speed of code that long.
LONG_SOURCE = 150_000  # characters
GCC_IN_HASTE = (
    *("-O1", "-fexpensive-optimizations", "-fira-region=one", "-fno-tree-pta", "-fno-dse"),
    *("-fno-move-loop-invariants", "-fno-forward-propagate"),
)
GNU_CHECKS = (
    "-fcheck=all",
    "-ffpe-trap=invalid,zero,overflow",
    "-ffpe-summary=none",
    "-fno-backtrace",
    "-ffree-line-length-none",
)
# Intel's check of unset variables needs a sanitised C library. Its list output would wrap a message at 80 columns.
INTEL_CHECKS = ("-O0", "-check", "bounds,pointers,shape", "-fpe0", "-fp-model=precise", "-no-wrap-margin")
INTEL_LINKING = () if sys.platform == "win32" else ("-static-intel",)  # its libraries are seldom on the search path
WINDOWS = sys.platform == "win32"


class MissingCompiler(InputError):
    pass


class BuildError(InputError):
    output = ""  # in full, where the message has only the end


def compiler(language: str) -> list[str]:
    variable, usual = _COMPILERS[language]
    try:
        chosen = _words(os.environ.get(variable, ""))
    except ValueError as error:
        raise InputError(f"{variable} is not a command: {error}.") from None
    for command in [chosen] if chosen else [[name] for name in usual]:
        if shutil.which(command[0]):
            return command
    if language == "C" and not chosen and find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc"]
    remedy = "gcc or the extra constitutive[ziglang]" if language == "C" else usual[0]
    raise MissingCompiler(f"no {language} compiler was found. Install {remedy}, or name one in {variable}.")


def _words(command: str) -> list[str]:
    """A path may hold spaces, and on Windows a backslash is no escape."""
    if command and shutil.which(command):
        return [command]
    return shlex.split(command.replace("\\", "\\\\") if WINDOWS else command)


def is_intel(command: Sequence[str]) -> bool:
    return any(re.match(r"(?:mpi)?(?:ifx|ifort)\b", Path(word).name.lower()) for word in command)


def checked_fortran() -> list[str]:
    """The Fortran compiler, with its checks of bounds and of floating point on."""
    command = compiler("Fortran")
    return [*command, *(INTEL_CHECKS + INTEL_LINKING if is_intel(command) else GNU_CHECKS)]


def run(command: Sequence[str | Path], directory: Path | None = None, stdin: str = "") -> str:
    done = subprocess.run(
        list(map(str, command)), cwd=directory, input=stdin, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        said = (done.stderr or done.stdout).strip()
        error = BuildError(f"{Path(command[0]).name} failed with status {done.returncode}: {said[-2000:]}")
        error.output = said
        raise error
    return done.stdout


@cache
def _native(command: tuple[str, ...]) -> tuple[tuple[str, ...], str]:
    """The flags for this processor, unless the command names one, and the macros that the compiler then defines.

    The macros name the compiler and the instruction sets.
    """
    probe = ("-dM", "-E", "-x", "c", "-")
    if not any(word.startswith(("-march=", "-mcpu=")) for word in command):
        with suppress(BuildError):
            return ("-march=native",), run([*command, "-march=native", *probe])
    return (), run([*command, *probe])


def build_library(sources: Mapping[str, str], directory: Path) -> Path:
    command = tuple(compiler("C"))
    for name, text in sources.items():
        (directory / name).write_text(text, encoding="utf-8")
    units = [name for name in sources if name.endswith(".c")]
    flags, macros = _native(command)
    library = directory / "library.so"
    if "#define _WIN32 " in macros:
        library = library.with_suffix(".dll")
        if "__clang__" not in macros:
            # GCC for Windows does not align its stack for AVX, and Python does not look for GCC's libraries.
            flags = ("-static",)
    is_gcc = "__GNUC__" in macros and not re.search("__clang__|__INTEL|__NVCOMPILER", macros)
    if is_gcc and any(len(sources[unit]) > LONG_SOURCE for unit in units):
        flags += GCC_IN_HASTE
    run([*command, *C_FLAGS, *flags, *units, "-o", library.name, "-lm"], directory)
    return library


def unload(library: ctypes.CDLL) -> None:
    """Windows cannot delete a library that is loaded. Nothing may call it afterwards."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.FreeLibrary(ctypes.c_void_p(library._handle))


def cached_library(sources: Mapping[str, str], rebuild: bool = False) -> Path:
    """Named after the source and the processor, so a cache on a shared disk never serves code that cannot run here.

    It is built apart and then renamed into place. Two processes may both build it, but neither sees half a file.
    """
    command = tuple(compiler("C"))
    key = hashlib.sha256(
        repr((sorted(sources.items()), command, C_FLAGS, GCC_IN_HASTE, _native(command))).encode()
    ).hexdigest()
    folder = Path(os.environ.get("CONSTITUTIVE_CACHE") or platformdirs.user_cache_dir("constitutive")).absolute()
    stem = key[:32]
    try:
        for path in folder.glob(f"{stem}-*"):
            with suppress(OSError):
                if not rebuild and path.name == _checked_name(stem, path):
                    return path
                path.unlink()
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            built = build_library(sources, Path(scratch))
            path = folder / _checked_name(stem, built)
            # Windows cannot replace a library that another process has loaded. The name vouches for that one.
            return path if WINDOWS and path.exists() else built.replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write the cache {folder}: {error.strerror}. Name another in CONSTITUTIVE_CACHE."
        ) from None


def _checked_name(stem: str, library: Path) -> str:
    """It holds a hash of the bytes, since loading a damaged library kills the process or gives wrong numbers."""
    return f"{stem}-{hashlib.sha256(library.read_bytes()).hexdigest()[:16]}{library.suffix}"
