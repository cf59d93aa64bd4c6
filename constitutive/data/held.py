"""Relaxation and creep files that record one quantity against time, and state the other only once."""

import numpy as np

from constitutive.data.account import Account, listed, quoted
from constitutive.data.body import Column
from constitutive.data.columns import best_columns
from constitutive.data.conditions import stated, stated_conditions
from constitutive.data.labels import BRACKETS, QUALIFIERS, read_label
from constitutive.data.layout import Table
from constitutive.data.options import Options, flag
from constitutive.data.quantities import split_quantity
from constitutive.data.timing import is_time
from constitutive.data.units import find_unit

HEADINGS = {"length": "displacement", "force": "force"}
EXAMPLES = {"strain": "0.5, 50% or 12mm", "stress": "0.2MPa or 20N"}


def held_role(table: Table, mode: str, named: list[int] | None, options: Options, account: Account) -> str | None:
    """Which of "strain" and "stress" has no column, if the file is such a one."""
    if options.held_strain and options.held_stress:
        raise account.error("--held-strain and --held-stress exclude each other. Keep one.")
    roles = {table.labels[index].role for index in named or range(len(table.labels))} - {None}
    if mode == "biaxial" or len(roles) == 2 or (named and len(named) > 1):
        return None
    if options.held_strain or options.held_stress:
        return "strain" if options.held_strain else "stress"
    timed = [index for index, label in enumerate(table.labels) if is_time(label)]
    unknown = [i for i in table.numeric_columns if not table.labels[i].role and i not in timed]
    if not timed or len(roles) != 1:
        return None
    missing = "strain" if roles == {"stress"} else "stress"
    # A column with an unfamiliar name may be the missing one.
    return missing if all(table.labels[i].says({"temperature", "temp"}) for i in unknown) else None


def recorded_column(
    table: Table, role: str, mode: str, named: list[int] | None, options: Options, account: Account
) -> int:
    """The column of the quantity that is not held."""
    other = "stress" if role == "strain" else "strain"
    found = named or best_columns(table, other, getattr(options, other), mode)
    if len(found) != 1:
        raise account.error(f"cannot tell which column holds the {other}. Name that one alone with --columns.")
    return found[0]


def held_column(table: Table, role: str, count: int, options: Options, account: Account) -> Column:
    """A constant column, of the value that an option or the preamble says was held."""
    option = f"held_{role}"
    if text := getattr(options, option):
        account.used.add(option)
        name, heading = flag(option), "nominal stress" if role == "stress" else "engineering strain"
    else:
        found = stated(stated_conditions(table), lambda words: _names(words, role))
        if len(found) != 1:
            cause = f"the preamble gives several: {listed(list(map(quoted, found)))}" if found else "there is none"
            raise account.error(
                f"a record against time needs the {role} that was held, and {cause}. "
                f"Give {flag(option)}, as in {EXAMPLES[role]}."
            )
        ((heading, text),) = found.items()
        name, heading = f"{quoted(heading)} in the preamble", BRACKETS.sub("", heading)
    value, unit_text = split_quantity(text) or (0.0, "")
    unit = find_unit(unit_text) if unit_text else None
    if not value or (unit_text and not unit):
        raise account.error(f"{name} cannot be {quoted(text)}. Give {flag(option)}, as in {EXAMPLES[role]}.")
    if unit and getattr(options, option):
        heading = HEADINGS.get(unit.dimension, heading)
    account.note(f"the {role} is held at {text} from time 0, by {name}")
    return Column(name, read_label(f"{heading} ({unit.name})" if unit else heading), np.full(count, value))


def _names(words: set[str], role: str) -> bool:
    """Whether the words name the "strain" or the "stress", and nothing else."""
    noun = words - QUALIFIERS - {"creep", "relaxation"}
    return len(noun) == 1 and read_label(noun.pop()).role == role
