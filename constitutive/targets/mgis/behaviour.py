"""One model, as the generic interface describes it."""

from math import prod
from typing import NamedTuple

from codegen.printing.text import Names
from constitutive.errors import InputError
from constitutive.generating import preamble
from constitutive.generating.options import Options
from constitutive.language.definition import Definition

THICKNESS = "AxialDeformationGradient"  # the state variable that plane stress adds
# Where the caller passes each input of a point, as the template's C reads it.
PASSED = {"dt": "dt", "temperature": "end->external_state_variables[0]", "fields": "end->external_state_variables + 1"}
FEWEST_IN_ASTER = 2  # material properties


class Hypothesis(NamedTuple):
    name: str
    dimension: int

    @property
    def plane_stress(self) -> bool:
        return self.name == "PlaneStress"


HYPOTHESES = (
    Hypothesis("Tridimensional", 3),
    Hypothesis("PlaneStrain", 2),
    Hypothesis("GeneralisedPlaneStrain", 2),
    Hypothesis("Axisymmetrical", 2),
    Hypothesis("PlaneStress", 2),
    Hypothesis("AxisymmetricalGeneralisedPlaneStrain", 1),
)


class Behaviour:
    """Its names are in ASCII and all differ. An array has one index, and a matrix runs row by row."""

    def __init__(self, definition: Definition, options: Options) -> None:
        self.definition, self.name = definition, preamble.file_stem(definition)
        self.options, self.inputs = options, {}
        for name in definition.point_shapes:
            if name not in PASSED:
                raise InputError(f"MFront's generic interface is not given {name}. Use --target umat.")
            factor, offset = options.conversion(name)
            self.inputs[name] = PASSED[name] + f"*{factor!r} + {offset!r}" * bool(offset)
        names = Names(reserved=f"{THICKNESS}|Temperature|unused" + "|Heat|Entropy" * definition.gives_heat)
        labels = []
        for name, parameter in definition.parameters.items() if options.props else ():
            stem, shape = names(("parameter", name), name), parameter.value.shape
            labels += [f"{stem}[{k}]" for k in range(prod(shape))] if shape else [stem]
        self.properties = dict(zip(labels, definition.values.tolist(), strict=options.props))
        self.fields = {names(("field", name), name): definition.parameters[name].plain() for name in definition.fields}
        self.states = [names(place, name) for place, name in enumerate(definition.state_names)]

    @property
    def exported(self) -> dict[str, list[str]]:
        """Each name under which it is loaded, with its properties. code_aster may need a twin that has more."""
        own = list(self.properties)
        spare = [f"unused[{k}]" for k in range(FEWEST_IN_ASTER - len(own))]
        twins = {f"{self.name}_aster": own + spare} if spare else {}
        return {self.name: own} | twins | ({self.with_heat: own} if self.definition.gives_heat else {})

    @property
    def with_heat(self) -> str:
        """The name of the twin that gives the heat, and has more state variables and blocks of the tangent."""
        return f"{self.name}_heat"

    @property
    def of_heat(self) -> list[str]:
        """Those state variables, which come last."""
        return ["Heat"] + ["Entropy"] * self.definition.has_entropy

    @property
    def source(self) -> str:
        return f"{self.name}_mgis.c"

    @property
    def library(self) -> str:
        return f"lib{self.name}.so"

    @property
    def command(self) -> str:
        return f"cc -O2 -fPIC -shared {self.source} -o {self.library} -lm"

    def states_in(self, hypothesis: Hypothesis) -> list[str]:
        return self.states + [THICKNESS] * hypothesis.plane_stress
