"""The decorators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, overload

import sympy as sp

from constitutive.errors import InputError
from constitutive.language import fibres as fibre_directions
from constitutive.language import states
from constitutive.language.arguments import (
    AMBIENT,
    ARGUMENTS,
    ISOCHORIC,
    OF_DAMAGE,
    OF_ENERGY,
    OF_FLOW,
    OF_HARDENING,
    OF_SPRING,
)
from constitutive.language.deferring import Declaration, declared, is_in_library
from constitutive.language.namespace import Namespace
from constitutive.language.parts import Part, Stateful
from constitutive.language.states import State, StateFunction
from constitutive.language.surfaces import Surface, surface
from constitutive.language.symbols import (
    CHAIN,
    DAMAGE,
    DT,
    ELASTIC_ENERGY,
    FULL_C,
    FULL_STRETCH,
    I1,
    I2,
    MODULUS,
    PEAK,
    VOLUMETRIC_ENERGY,
    Argument,
    C,
    J,
    parameter_symbol,
    state_symbol,
)
from constitutive.language.tensors import TENSOR, Identity, Logm, Product, Trace, identity
from constitutive.language.tracing import Formula, defaults_of, trace

KINEMATICS = {name: ARGUMENTS[name] for name in OF_ENERGY} | {
    "full_I1": J ** sp.Rational(2, 3) * I1,
    "full_I2": J ** sp.Rational(4, 3) * I2,
    "full_stretch": FULL_STRETCH,
    "full_C": FULL_C,
    "green_strain": (FULL_C - Identity()) / 2,
    "log_strain": Logm(FULL_C) / 2,
}
OF_MODEL = {"elastic": ELASTIC_ENERGY, "volumetric": VOLUMETRIC_ENERGY}  # a state of that name hides one


@dataclass(frozen=True, eq=False)
class Flow(Declaration):
    """What yields in series with a spring: a rate of strain, or with `hardening` a yield stress."""

    formula: Formula
    hardening: bool
    closed_form: State | None  # the update of Ci, for a spring of I1 and I2


@dataclass(frozen=True, eq=False)
class Shift(Declaration):
    """The decimal logarithm of the factor on every relaxation time."""

    formula: Formula


@dataclass(frozen=True, eq=False)
class Expansion(Declaration):
    """The stretch, alike in all directions, at which the material is free of stress."""

    formula: Formula


@dataclass(frozen=True, eq=False)
class Damage(Declaration):
    """A law for the fraction of stress that is lost."""

    formula: Formula


@dataclass(frozen=True, eq=False)
class Term(Stateful):
    """One summand. The parameters of `formula` include those of the `states`."""

    formula: Formula
    states: tuple[State, ...] = ()
    flow: Flow | None = None
    dissipation: sp.Expr | None = None
    yielding: Part | None = None  # the whole summand, if it has surfaces

    @property
    def has_state(self) -> bool:
        return bool(self.states or self.flow or self.yielding)


@dataclass(frozen=True, eq=False)
class Energy(Declaration):
    """A strain energy. Energies add with +."""

    terms: tuple[Term, ...]
    # A plain default would be found on the class, and an entry of the library would never be traced.
    fibres: tuple[fibre_directions.Fibre, ...] = field(default_factory=tuple)
    fibres_clash: bool = field(default_factory=bool)  # the summands have different ones, so the model must name them

    @property
    def is_volumetric(self) -> bool:
        sees = {symbol.name for term in self.terms for symbol in term.formula.expression.atoms(Argument)}
        return sees - set(AMBIENT) == {"J"} and not any(term.has_state for term in self.terms)

    def __add__(self, other: Energy) -> Energy:
        if not isinstance(other, Energy):
            raise InputError("only energies add. A damage law goes in Model(energy, damage=...).")
        differ = bool(self.fibres and other.fibres) and self.fibres != other.fibres
        clash = differ or self.fibres_clash or other.fibres_clash
        return Energy(self.terms + other.terms, self.fibres or other.fibres, clash)

    def joined(self, other: Energy, **same: str) -> Energy:
        """Two summands with states as one, whose parameters of one name are one. So are those named in `same`."""
        (first,), (second,) = self.terms, other.terms
        renamed = {parameter_symbol(old): parameter_symbol(new) for old, new in same.items()}
        more = {
            name: p for name, p in second.formula.parameters.items() if name not in {*same, *first.formula.parameters}
        }
        expression = first.formula.expression + second.formula.expression.xreplace(renamed)
        formula = replace(first.formula, expression=expression, parameters={**first.formula.parameters, **more})
        both = (*first.states, *(state.replaced(renamed) for state in second.states))
        lost = sp.Add(first.dissipation, second.dissipation).xreplace(renamed)
        return Energy((Term(formula, both, dissipation=lost),))

    def __radd__(self, other: Any) -> Energy:
        return self if other == 0 else self + other


@overload
def energy(function: Callable[..., Any]) -> Energy: ...
@overload
def energy(
    *, fibres: Any = (), tensor: Any = None, state: Any = (), dissipation: Any = None
) -> Callable[[Callable[..., Any]], Energy]: ...
def energy(
    function: Any = None, *, fibres: Any = (), tensor: Any = None, state: Any = (), dissipation: Any = None
) -> Any:
    """Declares a strain energy: positional arguments name the kinematics, keyword-only ones are the parameters.

    `fibres` are the directions to use where a Model gives none. The energy may take each function in `state` by its
    name. With a `tensor`, it may take CA. `dissipation` gives what a step of the states dissipates.
    """
    if function is None:
        return partial(energy, fibres=fibres, tensor=tensor, state=state, dissipation=dissipation)
    if tensor is not None and not getattr(tensor, "beside_damage", False):
        raise InputError("tensor= takes a function declared with @tensor_state.")
    functions = states.checked(state, KINEMATICS)
    if tensor and functions:
        raise InputError("an energy takes tensor= or state=, not both. Declare the tensor with @state too.")
    if dissipation and not functions:
        raise InputError("dissipation= is for an energy that has state=.")
    term = (
        partial(_with_tensor, function, tensor) if tensor else partial(_with_states, function, functions, dissipation)
    )
    return declared(Energy, function, lambda: Energy((term(),), fibre_directions.checked(fibres)))


def _energy_formula(
    function: Any, more: dict[str, Any], functions: tuple[StateFunction, ...], **defaults: Any
) -> Formula:
    wrong = f"is not a kinematic argument. Use {', '.join(KINEMATICS)}, or a state that is listed in state=."
    arguments = KINEMATICS | OF_MODEL | more
    return trace(function, arguments, wrong, states=states.shapes_of(functions), **defaults)


def _with_states(function: Any, functions: tuple[StateFunction, ...], dissipation: Any) -> Term:
    defaults = defaults_of(function, *(f for item in functions for f in (item.function, item.yields)), dissipation)
    named = {item.name: state_symbol(item.name) for item in functions}
    formula = _energy_formula(function, named, functions, defaults=defaults)
    own, formulas = states.traced(functions, KINEMATICS | OF_MODEL, defaults)
    if dissipation:
        wrong = "is not an argument of a dissipation. Use dt, kinematics, or a state's NAME, old_NAME or force_NAME."
        arguments = states.of_step(functions, KINEMATICS)
        formulas.append(trace(dissipation, arguments, wrong, states=states.shapes_of(functions), defaults=defaults))
    formula = replace(formula, parameters=states.shared_parameters([formula, *formulas]))
    return Term(formula, own, dissipation=formulas[-1].expression if dissipation else None)


def _with_tensor(function: Any, tensor: StateFunction) -> Term:
    """Its parameters are apart from the energy's, even where they have the same names."""
    more = {"CA": Trace(Product(C, state_symbol(tensor.name))), "peak": PEAK, "damage": DAMAGE}
    formula = _energy_formula(function, more, (tensor,))
    (state,), (update,) = states.traced((tensor,), KINEMATICS, {})
    names = Namespace(update.parameters, formula.parameters)
    state = state.replaced(names.renaming(update))
    return Term(replace(formula, parameters=names.found), (state,))


def tensor_state(function: Callable[..., Any]) -> StateFunction:
    """Declares a symmetric tensor of state by its new value, from the SymPy matrices `old` and `C`."""
    tensor = replace(states.state(function, start=0 * identity), name="A", beside_damage=True)
    if not is_in_library(function):
        states.traced((tensor,), KINEMATICS, {})  # for its errors
    return tensor


def flow(function: Any = None, *, closed_form: StateFunction | None = None) -> Any:
    """Declares a dashpot by its equivalent rate of strain, from the von Mises `stress` in its branch.

    `closed_form` is the same law as a @rate or a @state for Ci = Fi.T @ Fi, which a smooth spring of I1 and I2 takes.
    """
    if function is None:
        return partial(flow, closed_form=closed_form)

    def traced() -> Flow:
        formula = _law(function, OF_FLOW, "a flow law")
        if closed_form is None:
            return Flow(formula, False, None)
        if not isinstance(closed_form, StateFunction) or closed_form.shape != TENSOR:
            raise InputError("closed_form= takes a tensor that is declared with @rate or @state.")
        (state,), formulas = states.traced((closed_form,), KINEMATICS, defaults_of(function))
        return Flow(replace(formula, parameters=states.shared_parameters([formula, *formulas])), False, state)

    return declared(Flow, function, traced)


def hardening(function: Callable[..., Any]) -> Flow:
    """Declares plasticity by its yield stress, from the accumulated plastic `strain`."""
    return declared(Flow, function, lambda: Flow(_law(function, OF_HARDENING, "a hardening law"), True, None))


def shift(function: Callable[..., Any]) -> Shift:
    """Declares log10 of the factor on every relaxation time, from the temperature `T` in kelvin."""
    return declared(Shift, function, lambda: Shift(_law(function, AMBIENT, "a shift")))


def free_stretch(function: Callable[..., Any]) -> Expansion:
    """Declares an expansion by its stretch, from the temperature `T` in kelvin."""
    return declared(Expansion, function, lambda: Expansion(_law(function, AMBIENT, "an expansion")))


def damage(function: Callable[..., Any]) -> Damage:
    """Declares a damage law of `peak`, the largest undamaged energy so far, and of the present one, `energy`."""
    return declared(Damage, function, lambda: Damage(_law(function, OF_DAMAGE, "a damage law")))


def _law(function: Callable[..., Any], names: tuple[str, ...], kind: str) -> Formula:
    return trace(function, {n: ARGUMENTS[n] for n in names}, f"is not an argument of {kind}. Use {', '.join(names)}.")


def series(spring: Any, law: Any, flow: Flow | None = None, *, along: Any = None) -> Energy:
    """The isotropic energy `spring` on the elastic part of F = Fe Fi, where Fi follows the law.

    That may be one surface or several. Each flows `along` the normal of another function, if one is given. With a
    `flow` law its multiplier grows at that rate, whose `stress` is the value of the yield function.
    """
    spring = energy(spring) if callable(spring) else spring
    surfaces = tuple(law) if isinstance(law, tuple | list) else (law,)
    yields = bool(surfaces) and all(isinstance(own, Surface) for own in surfaces)
    if not (isinstance(spring, Energy) and (yields or isinstance(law, Flow))):
        raise InputError("series() takes an energy, and a law declared with @flow, @hardening or @surface.")
    if not yields and (flow or along):
        raise InputError("only a law declared with @surface takes a flow law or along= beside it.")
    sees = {symbol.name for term in spring.terms for symbol in term.formula.expression.atoms(Argument)}
    of_shape = not sees.isdisjoint((*ISOCHORIC, "elastic"))
    if any(term.has_state for term in spring.terms) or sees - {*OF_SPRING, "elastic"} or not of_shape:
        raise InputError(
            "the spring of series() must be an energy of I1, I2 or the stretches, with no state or fibres."
        )
    parameters = Namespace(name for term in spring.terms for name in term.formula.parameters)
    expression = sp.Add(*(parameters.adopt(term.formula) for term in spring.terms))
    name = "_".join(dict.fromkeys(term.formula.name for term in spring.terms))
    formula = replace(spring.terms[0].formula, name=name, expression=expression, parameters=parameters.found)
    return Energy((_yielding(formula, surfaces, along, flow) if yields else Term(formula, flow=law),))


def _yielding(spring: Formula, surfaces: Sequence[Surface], along: Any, law: Flow | None) -> Term:
    others = tuple(along) if isinstance(along, tuple | list) else (along,) * len(surfaces)
    if len(others) != len(surfaces):
        raise InputError(f"along= needs a function or None for each of the {len(surfaces)} surfaces.")
    if law and (not isinstance(law, Flow) or law.hardening or law.formula.expression.has(CHAIN, MODULUS)):
        raise InputError("beside a surface stands a law declared with @flow, which takes neither chain nor modulus.")
    if spring.expression.has(ELASTIC_ENERGY):
        raise InputError("the spring of a surface cannot take `elastic`. Name its energy.")
    names, functions, potentials, own = Namespace(found=spring.parameters), [], [], list[State]()
    for declared_surface, other in zip(surfaces, others, strict=True):
        renamed = names.renaming(declared_surface.formula)
        functions.append(declared_surface.formula.expression.xreplace(renamed))
        own += [state.replaced(renamed) for state in declared_surface.states]
        other = surface(other) if callable(other) else other
        if other is not None and (not isinstance(other, Surface) or other.states):
            raise InputError("along= takes a function of the stress, which has no state of its own.")
        potentials.append(
            names.adopt(other.formula) if other else declared_surface.potential.expression.xreplace(renamed)
        )
    if len({state.name for state in own}) < len(own):
        raise InputError("two surfaces of one branch have a state of the same name.")
    rate = DT * names.adopt(law.formula) if law else None
    part = Part(
        spring.expression, states=tuple(own), surfaces=tuple(functions), potentials=tuple(potentials), viscous_flow=rate
    )
    name = "_".join(dict.fromkeys([spring.name, *(own.formula.name for own in surfaces)]))
    return Term(replace(spring, name=name, parameters=names.found), yielding=part)
