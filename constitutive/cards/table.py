"""The table of the solvers whose own cards are written and read."""

from constitutive.cards.abaqus import reading as abaqus_reading
from constitutive.cards.abaqus import writing as abaqus
from constitutive.cards.ansys import card as ansys
from constitutive.cards.febio import card as febio
from constitutive.cards.lsdyna import card as lsdyna
from constitutive.cards.radioss import card as radioss
from constitutive.cards.solver import Solver
from constitutive.errors import unknown

HEREDITARY, OF_RATE = "hereditary:{}", "maxwell:{}@hencky"
_INP = ".inp", "** "
BUILT_IN = {
    solver.name: solver
    for solver in (
        Solver(
            "abaqus", "Abaqus", *_INP, abaqus.for_abaqus, abaqus_reading.entries, ("abaqus/job.inp",), HEREDITARY, True
        ),
        Solver("calculix", "CalculiX", *_INP, abaqus.for_calculix, abaqus_reading.entries, ("abaqus/job.inp",), ""),
        Solver("ansys", "ANSYS", ".mac", "! ", ansys.write, ansys.entries, ("ansys/job.mac",), HEREDITARY, True),
        Solver(
            "ls-dyna",
            "LS-DYNA",
            ".k",
            "$ ",
            lsdyna.write,
            lsdyna.entries,
            ("lsdyna/job.k",),
            OF_RATE,
            explicit=True,
            most_viscous_terms=lsdyna.MOST_VISCOUS_TERMS,
        ),
        Solver(
            "radioss",
            "OpenRadioss",
            ".rad",
            "# ",
            radioss.write,
            radioss.entries,
            ("radioss/job_0000.rad", "radioss/job_0001.rad"),
            OF_RATE,
            explicit=True,
        ),
        Solver(
            "febio",
            "FEBio",
            ".feb",
            "",
            febio.write,
            febio.entries,
            ("febio/job.feb",),
            HEREDITARY,
            most_viscous_terms=febio.MOST_TERMS,
        ),
    )
}
TYPED = "comsol"  # takes the formula itself
SOLVERS = (*BUILT_IN, TYPED)
OTHER_SPELLINGS = {"lsdyna": "ls-dyna", "openradioss": "radioss", "ccx": "calculix"}


def solver_named(name: str) -> str:
    key = OTHER_SPELLINGS.get(str(name).lower(), str(name).lower())
    if key not in SOLVERS:
        raise unknown("solver", str(name), SOLVERS)
    return key
