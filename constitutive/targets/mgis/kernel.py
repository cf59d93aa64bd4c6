"""The solvers' kernels, joined into one whose caller chooses the tangent."""

from dataclasses import replace

import sympy as sp

from codegen.building.builder import Builder
from codegen.ir.expressions import Less, Not
from codegen.ir.functions import Provided, is_finite
from codegen.ir.program import Program, redirected, substitute, with_callees, written
from constitutive.kernels import elements, voigt
from constitutive.kernels.material import Material


def step_kernel(material: Material, frozen: Material | None) -> Program:
    """With the switch `held`, the tangent is that of `frozen`. It is a solid's even in plane stress."""
    builder = Builder("step", "Cauchy stress and the Jaumann tangent. Plane stress finds the normal stretch first.")
    inputs, outputs = voigt.interface(builder, material, F=(3, 3), plane=(), held=())
    results, implicit = list(outputs.values()), elements.implicit_kernel(material)
    F = builder.mutable("G", inputs["F"], (3, 3))
    plane = Less(0, inputs["plane"])
    with builder.when(plane):
        thin = builder.call(implicit, inputs)
        builder.assign(F[2, 2], Provided(is_finite(thin["tangent"][0, 0]), sp.exp(thin["thickness"])))
    normal_stretch = builder.mutable("normal_stretch", F[2, 2])
    solid = inputs | {"F": F, "plane": builder.mutable("solid", 0)}
    if frozen is None:
        builder.call(implicit, solid, results)
    else:
        held = Less(0, inputs["held"])
        with builder.when(Not(held)):
            builder.call(implicit, solid, results)
        with builder.when(held):
            builder.call(_apart(voigt.spatial_kernel(frozen), implicit), solid, results)
    with builder.when(plane):
        builder.note("This stress is corrected for what the search left of the normal one.")
        builder.assign(outputs["stress"], thin["stress"])
    return builder.program(list(inputs.values()), [*results, normal_stretch])


def lagrangian_kernel(material: Material) -> Program:
    builder = Builder("lagrangian", "The second Piola-Kirchhoff stress S from F, and dS/dE.")
    inputs, outputs = voigt.interface(builder, material, F=(3, 3))
    del outputs["density_ratio"]
    voigt.respond(builder, material, voigt.material_frame_of_F(builder, inputs["F"]), inputs, outputs)
    return builder.program(list(inputs.values()), list(outputs.values()))


def _apart(program: Program, other: Program) -> Program:
    """With names of its own for its routines and constants, so that it can stand in one file with the other."""
    routines = {routine: routine for routine in with_callees([other])}
    for routine in with_callees([program]):
        name = f"frozen_{routine.name}"
        constants = {var: var.renamed(var.name, name) for var in written(routine.body) if var.uniform}
        body = redirected(substitute(routine.body, constants), routines)
        routines.setdefault(routine, replace(routine, name=name, body=body))
    return routines[program]
