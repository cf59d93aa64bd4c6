"""The statements for each operation on tensors."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import sympy as sp

from codegen.building.matrices import Matrices
from codegen.building.matrix_functions import matrix_function
from codegen.building.spectral import Spectrum
from codegen.building.symmetric_functions import SymmetricFunction, logarithm, positive_part
from codegen.ir.expressions import Grid, Var
from constitutive.errors import InputError
from constitutive.language.system import Coaxial, Principal
from constitutive.language.tensors import (
    Component,
    Det,
    Eigenvalues,
    Entries,
    Expm,
    Identity,
    Inverted,
    Logm,
    PositivePart,
    Product,
    Sqrtm,
    Trace,
    Transposed,
)

Lower = Callable[[sp.Expr], sp.Expr]


class _TwiceDifferentiable(SymmetricFunction):
    def __call__(self, *terms: Sequence[sp.Expr]) -> Var:
        if any(len(directions) > 2 for directions in terms):
            raise InputError(
                "the tangent would need a third derivative of log_strain, logm or positive_part, which have two."
                " In an energy, write out what derivative() takes through them."
            )
        return super().__call__(*terms)


def tensor_operations(
    matrices: Matrices, is_symmetric: Callable[[sp.Expr], bool]
) -> dict[type, Callable[..., sp.Expr]]:
    """Each takes the node, the scope, and the function that lowers an operand."""
    builder, spectrum = matrices.builder, cache(partial(Spectrum, matrices))

    def product(e: Product, _: object, lower: Lower, result: str = "ik", inner: str = "jk") -> sp.Expr:
        """A transpose costs nothing inside a product."""
        left, right = e.args
        if result and isinstance(left, Product) and left.args[0] == Transposed(right):
            return matrices.congruent(lower(left.args[1]), lower(right))
        operands, subscripts = [], []
        for factor, axes in zip(e.args, ("ij", inner), strict=True):
            turned = isinstance(factor, Transposed)
            operands.append(lower(factor.args[0] if turned else factor))
            subscripts.append(axes[::-1] if turned else axes)
        return matrices.contracted(f"{','.join(subscripts)}->{result}", *operands)

    def trace(e: Trace, scope: object, lower: Lower) -> sp.Expr:
        (A,) = e.args
        if not isinstance(A, Product):
            return matrices.trace(lower(A))
        found = product(A, scope, lower, "", "ji")
        names = [builder.name_of(factor).removesuffix("_bar") for factor in builder.definitions[found].args[1:]]
        return found if any(name.endswith("#") for name in names) else builder.named(found, "_".join(["tr", *names]))

    def spectral(e: Logm | PositivePart, _: object, lower: Lower) -> sp.Expr:
        """The logarithm of a symmetric tensor needs no iteration."""
        A, function = matrices.whole(lower(e.args[0])), logarithm if isinstance(e, Logm) else positive_part
        if isinstance(e, Logm) and not is_symmetric(e.args[0]):
            return matrix_function(matrices, "logm", A)
        return builder.once(function.__name__, [A], lambda: [_TwiceDifferentiable(matrices, function, A)(())])[0]

    plain: dict[type, Callable[..., sp.Expr]] = {
        Identity: matrices.identity,
        Entries: lambda *entries: builder.atom(Grid(*entries)),
        Transposed: matrices.transposed,
        Inverted: matrices.inverse,
        Det: matrices.determinant,
        Component: matrices.entry,
        **dict.fromkeys((Principal, Eigenvalues), lambda M: spectrum(matrices.whole(M)).values),
        Coaxial: lambda M, values: spectrum(matrices.whole(M)).coaxial(builder.whole(values, (3,))),
        **{kind: partial(matrix_function, matrices, kind.__name__.lower()) for kind in (Expm, Sqrtm)},
    }

    def by_operands(e: sp.Expr, _: object, lower: Lower) -> sp.Expr:
        return plain[type(e)](*map(lower, e.args))

    return {Product: product, Trace: trace, Logm: spectral, PositivePart: spectral, **dict.fromkeys(plain, by_operands)}
