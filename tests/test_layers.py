"""Imports run one way, those inside functions included."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    *(f"codegen.{name}" for name in ("ir", "passes", "building", "printing", "c", "fortran", "python")),
    *(
        f"constitutive.{name}"
        for name in (
            *(
                "lazy",
                "errors",
                "progress",
                "hosting",
                "language",
                "storage",
                "oracle",
                "library",
                "kernels",
                "generating",
            ),
            "runtime",
            "data",
            "laboratory",
            "adaptors",
            *(
                "verification",
                "cards",
                "targets",
                "model",
                "loading",
                "checking",
                "fitting",
                "discovery",
                "reporting",
                "auditing",
                "api",
            ),
            *("testing", "cli", "__main__"),
        )
    ),
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_text())
    for package in ("codegen", "constitutive")
    for path in (ROOT / package).rglob("*.py")
}


@cache
def imported(module):
    found = []
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names = [name if (name := f"{node.module}.{a.name}") in MODULES else node.module for a in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        found += [name for name in names if name in MODULES]
    return found


def layer(module):
    return LAYERS.index(".".join(module.split(".")[:2])) if "." in module else len(LAYERS)


def test_no_module_imports_a_higher_layer():
    assert [(a, b) for a in MODULES for b in imported(a) if layer(b) > layer(a)] == []


def test_no_modules_import_each_other():
    assert set(TopologicalSorter({name: set(imported(name)) for name in MODULES}).static_order()) == set(MODULES)


def test_a_package_only_exports():
    for path in [*(ROOT / "codegen").rglob("__init__.py"), *(ROOT / "constitutive").rglob("__init__.py")]:
        assert not any(isinstance(node, ast.FunctionDef | ast.ClassDef) for node in ast.parse(path.read_text()).body)


def test_only_the_table_knows_the_solvers_folders():
    folders = {name for name in MODULES if name.count(".") == 2 and "TARGETS = (" in ast.unparse(MODULES[name])}
    assert len(folders) >= 5
    for folder in folders:
        outside = (name for name in MODULES if not f"{name}.".startswith(f"{folder}."))
        users = [name for name in outside if any(f"{other}.".startswith(f"{folder}.") for other in imported(name))]
        # The audit is of routines for Abaqus, and calls them by that folder's table of arguments.
        assert [name for name in users if ".auditing." not in name] == []  # the table imports it by its name


def test_the_reader_goes_from_formats_through_headings_to_curves():
    stages = [f"constitutive.data.{name}." for name in ("formats", "headings", "curves")]
    for position, stage in enumerate(stages):
        used = {other for name in MODULES if name.startswith(stage) for other in imported(name)}
        assert used and not any(name.startswith(tuple(stages[position + 1 :])) for name in used)
