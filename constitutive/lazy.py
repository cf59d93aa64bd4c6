"""Lets a package import each of its public names when it is first used."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec


def on_first_use(package: str, module_of: Mapping[str, str]) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__`. `module_of` says which of its modules holds each name."""
    namespace = vars(sys.modules[package])

    def find(name: str) -> object:
        if name in module_of:
            namespace[name] = getattr(import_module(f"{package}.{module_of[name]}"), name)
            return namespace[name]
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted({*namespace, *module_of})
