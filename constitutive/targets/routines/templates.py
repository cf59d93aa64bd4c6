"""Fills the templates that stand in the solvers' folders."""

from typing import Any

from codegen.fortran.lines import fixed_form
from codegen.printing.templates import template


def rendered(name: str, /, **context: Any) -> str:
    return template("constitutive.targets", name, **context)


def rendered_fortran(name: str, /, **context: Any) -> str:
    """The template is written in free form, one statement a line however long."""
    return fixed_form(rendered(name, **context).splitlines()) + "\n"
