"""What the templates of all languages share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import prod
from typing import Any

import jinja2

from codegen.ir.program import Program
from codegen.printing.printer import Parameters
from codegen.printing.text import comment_lines


@dataclass(frozen=True)
class Module:
    """`entries` are the programs that callers see, by the name they see. `about` goes into the opening comment."""

    name: str
    about: Sequence[str]
    entries: Mapping[str, Program]
    parameters: Parameters
    from_props: bool


@cache
def _environment(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name, "") for name in (package, "codegen")]),
        undefined=jinja2.StrictUndefined,
        optimized=False,  # each template is rendered once or twice
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"comment": _comment, "prod": prod, "lines": "\n".join}
    return environment


def _comment(lines: Sequence[str] | str, prefix: str, width: int = 116) -> str:
    text = lines if isinstance(lines, str) else "\n".join(lines)
    return "\n".join((prefix + line).rstrip() for line in comment_lines(text, width - len(prefix)))


def template(package: str, name: str, /, **context: Any) -> str:
    """Templates stand beside the code that fills them, and are named by their path within the package."""
    return _environment(package).get_template(f"{name}.jinja").render(**context)
