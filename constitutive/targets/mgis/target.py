"""A C file for each model, and a job for MTest that loads the library built from it."""

from collections.abc import Sequence

from codegen.c.files import c_program
from constitutive.generating import preamble
from constitutive.generating.batch_code import require_different_stems
from constitutive.generating.options import Options
from constitutive.kernels.heat import solver_heat_kernel
from constitutive.kernels.lowering import parameter_values
from constitutive.laboratory.temperatures import usual_temperature
from constitutive.language.definition import Definition
from constitutive.targets.mgis.behaviour import HYPOTHESES, Behaviour
from constitutive.targets.mgis.checks import check
from constitutive.targets.mgis.kernel import lagrangian_kernel, step_kernel
from constitutive.targets.routines.material import SolverMaterial
from constitutive.targets.routines.solver import compressible_material
from constitutive.targets.routines.templates import rendered
from constitutive.targets.target import Target

INTERFACE = "MFront's generic interface"


def _files(definitions: Sequence[Definition], options: Options) -> dict[str, str]:
    require_different_stems(definitions)
    behaviours = [Behaviour(definition, options) for definition in definitions]
    return {behaviour.source: _source(behaviour, options) for behaviour in behaviours}


def _source(behaviour: Behaviour, options: Options) -> str:
    definition = behaviour.definition
    material, frozen = compressible_material(definition, options, INTERFACE), None
    if definition.state_names and options.consistent:
        frozen = compressible_material(definition, Options("frozen"), INTERFACE)
    program, lagrangian = step_kernel(material, frozen), lagrangian_kernel(material)
    heat = solver_heat_kernel(definition) if definition.gives_heat else None
    return c_program(
        "constitutive.targets",
        "mgis/behaviour.c",
        program,
        parameter_values(definition),
        [lagrangian, heat] if heat else [lagrangian],
        one_point=True,
        heat=heat,
        b=behaviour,
        about=[preamble.OPENING, *preamble.describe(definition, options)],
        step=program,
        lagrangian=lagrangian,
        frozen=frozen,
        hypotheses=HYPOTHESES,
        m=SolverMaterial(definition, options, "mgis"),
    )


def _jobs(definitions: Sequence[Definition], options: Options) -> dict[str, str]:
    return {
        f"{preamble.file_stem(definition)}_mgis.mtest": rendered(
            "mgis/job.mtest",
            b=Behaviour(definition, options),
            opening=preamble.OPENING,
            temperature=round(options.in_solvers_unit("temperature", usual_temperature(definition)), 2),
        )
        for definition in definitions
    }


MGIS = Target(
    "mgis", f"{INTERFACE}, for code_aster, OpenGeoSys and MTest", _files, check, (_jobs,), options=("temperature_unit",)
)
