"""The model: an energy, with its damage, its volumetric part and its fibres."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from constitutive import cards, library, storage, targets
from constitutive.adaptors.fenicsx.version import require_fenicsx
from constitutive.errors import InputError, ModelWarning
from constitutive.generating.options import Options
from constitutive.language import extending, formulas
from constitutive.language.assembly import assemble, checked_name
from constitutive.language.definition import Definition
from constitutive.library.volumetric import bulk as bulk_energy
from constitutive.oracle import Oracle
from constitutive.oracle.at_rest import prestress
from constitutive.runtime.evaluators import build_evaluator
from constitutive.runtime.soundness import warn_if_rejected, with_later_bulk, with_rejection_of

if TYPE_CHECKING:
    from codegen.python.batch import Evaluator
    from constitutive.adaptors.fenicsx.material import FenicsxMaterial


class Model:
    """An immutable material model. It is incompressible unless its energy sees the volume.

    `damage` is one law for the whole energy, or a tuple with a law or None for each summand.
    """

    __slots__ = ("definition",)
    definition: Definition

    def __init__(
        self,
        energy: Any,
        damage: Any = None,
        volumetric: Any = None,
        fibres: Any = None,
        name: str | None = None,
        *,
        shift: Any = None,
    ) -> None:
        if isinstance(energy, Model):
            raise InputError('to add to a model, write model.extended("mullins", bulk=K, name=...).')
        object.__setattr__(
            self, "definition", checked_at_rest(assemble(energy, damage, volumetric, fibres, name, shift))
        )

    @property
    def name(self) -> str:
        return self.definition.name

    @property
    def parameters(self) -> dict[str, Any]:
        """The values by name, in the order of PROPS. Arrays are tuples."""
        return {name: parameter.plain() for name, parameter in self.definition.parameters.items()}

    @property
    def fit_record(self) -> dict[str, Any] | None:
        """How the values were fitted, how well, and on what range of data. None if they were not, or were replaced."""
        return None if self.definition.fit is None else self.definition.fit.as_dict()

    def replace(self, /, **values: Any) -> Model:
        """The same model with other parameter values."""
        definition = checked_at_rest(self.definition.with_values(values))
        is_same = definition.labels == self.definition.labels and (definition.values == self.definition.values).all()
        return self if is_same else model_of(definition)

    def extended(self, *additions: Any, bulk: float | None = None, name: str | None = None) -> Model:
        """With more energies, a damage law or a shift, declared or by their library names, and with K/2 (J - 1)**2.

        A law softens all that has none yet. The present parameters keep their values and their places.
        """
        definition = self.definition
        for addition in additions:
            for piece in addition.split("+") if isinstance(addition, str) else [addition]:
                entry = library.find(piece.strip(), definition) if isinstance(piece, str) else piece
                if not isinstance(entry, extending.Addition):
                    raise InputError(f"add an @energy, @damage, @shift or library name, not {type(entry).__name__}.")
                if isinstance(piece, str) and not definition.compressible:
                    volume = library.volume_before(piece.strip())
                    definition = extending.extended(definition, volume) if volume else definition
                definition = checked_at_rest(extending.extended(definition, entry))
        if bulk is not None:
            definition = extending.extended(definition, bulk_energy)
            *others, (key, modulus) = definition.parameters.items()
            definition = replace(definition, parameters=dict([*others, (key, modulus.holding("--bulk", bulk))]))
        if definition.volumetric != self.definition.volumetric:
            definition = with_later_bulk(definition)
        definition = with_rejection_of(self.definition, definition)
        return model_of(definition if name is None else replace(definition, name=checked_name(name)))

    def compile(
        self,
        target: str,
        directory: str | os.PathLike[str] = "generated",
        *,
        tangent: str = "consistent",
        props: bool = False,
        hybrid: bool = False,
        force: bool = False,
        temperature_unit: str | None = None,
        section: str | None = None,
        density: float | None = None,
        material_id: int = 1,
        vectorised: bool = False,
        stiffening: float = 1.0,
    ) -> list[Path]:
        """Writes the code for a target and returns the paths. With `props`, it reads its parameters at run time.

        With `hybrid`, UMAT and UserMat are for hybrid elements. A rejected fit needs `force`.
        The rest are the options of `constitutive compile` for a solver's card.
        """
        card = section, () if density is None else (density,), material_id, vectorised, stiffening
        options = Options(tangent, props, hybrid, temperature_unit, *card)
        return targets.write(target, [self.definition], options, Path(directory), force)

    def card(
        self,
        solver: str,
        path: str | os.PathLike[str] | None = None,
        *,
        density: float | None = None,
        force: bool = False,
    ) -> str:
        """The solver's own card, which needs no compiler. With `path`, it is also written, beside a one-element job."""
        found = cards.card(self.definition, solver, density, force)
        if path is not None:
            found.write(Path(path))
        return found.text

    def evaluator(self, target: str = "numpy", threads: int = 1, *, tangent: str = "consistent") -> Evaluator:
        """The generated "numpy" or "c" code, ready to call on arrays."""
        return build_evaluator(self.definition, target, threads, tangent)

    def felupe(
        self,
        *,
        tangent: str = "consistent",
        threads: int = 1,
        fibres: Any = None,
        temperature_unit: str | None = None,
        **inputs: Any,
    ) -> Any:
        """A FElupe material, backed by the compiled C. `fibres` gives each quadrature point its own directions.

        The `inputs` are those of the first step, such as `dt` and `temperature`.
        """
        from constitutive.adaptors.felupe import felupe_material

        warn_if_rejected(self.definition)
        return felupe_material(
            self.definition, fibres, inputs, Options(tangent, temperature_unit=temperature_unit), threads
        )

    def fenicsx(
        self,
        F: Any,
        dx: Any,
        *,
        pressure: Any = None,
        fibres: Any = None,
        tangent: str = "consistent",
        threads: int = 1,
        temperature_unit: str | None = None,
        heat: bool = False,
        **inputs: Any,
    ) -> FenicsxMaterial:
        """A FEniCSx material at the quadrature points of the measure `dx`, backed by the compiled C.

        `F` is the deformation gradient in UFL: 3 by 3, or 2 by 2 for plane strain. `pressure` is the second unknown of
        a mixed formulation. The `inputs` are such as `dt` and `temperature`. With `heat`, it gives that too, and
        is linearised in the temperature. Call it on every rank.
        """
        require_fenicsx()
        warn_if_rejected(self.definition)
        from constitutive.adaptors.fenicsx.material import FenicsxMaterial

        options = Options(tangent, temperature_unit=temperature_unit)
        return FenicsxMaterial(self.definition, F, dx, pressure, fibres, inputs, options, threads, heat)

    def save(self, path: str | os.PathLike[str]) -> None:
        storage.save(self.definition, Path(path))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a model is immutable. Use model.replace(...) for other values.")

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (storage.to_document(self.definition),)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {'; '.join(formulas.as_text(self.definition))}>"

    def _repr_latex_(self) -> str:
        return r"$$\begin{gathered}" + r" \\ ".join(formulas.as_latex(self.definition)) + r"\end{gathered}$$"


def model_of(definition: Definition) -> Model:
    model = object.__new__(Model)
    object.__setattr__(model, "definition", definition)
    return model


def _unpickle(document: dict[str, Any]) -> Model:
    return model_of(storage.from_document(document))


def checked_at_rest(definition: Definition) -> Definition:
    at_rest, nearby = Oracle(definition).energy_near_rest()
    if at_rest is None or nearby is None:
        if None not in Oracle(definition.intact()).energy_near_rest():
            raise InputError(
                f"the damage law or state of {definition.name} is not a finite real number at or near rest. "
                "If a law is 0/0 there, write Piecewise((law, peak > 0), (0, True)). It may not pass 1."
            )
        sign = " A yield function must not be positive at zero stress." * any(p.surfaces for p in definition.parts)
        raise InputError(
            f"the energy of {definition.name} is not a finite real number at or near rest. Check its values.{sign}"
        )
    if abs(at_rest) > 1e-7 * abs(nearby):
        warnings.warn(f"the energy of {definition.name} is {at_rest:.6g} at rest, not 0.", ModelWarning, stacklevel=3)
    if reason := prestress(definition):
        warnings.warn(reason, ModelWarning, stacklevel=3)
    return definition
