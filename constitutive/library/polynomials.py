"""Rivlin's series, the sum of Cij (I1 - 3)**i (I2 - 3)**j, and the truncations of it that have names."""

from inspect import Parameter, Signature

from constitutive.language import energy, positive

FAMILIES = ("polynomial", "reduced_polynomial")
HIGHEST_ORDER = 6  # as in Abaqus
_VALUES = {"C10": positive(0.18), "C01": 0.005, "C20": -1.5e-3, "C30": 4e-5}


def _series(name, about, constants):
    """The energy with those constants. Its function gets a signature that names them, as if it were written out."""

    def formula(I1, I2, **C):
        return sum(C[key] * (I1 - 3) ** int(key[1]) * (I2 - 3) ** int(key[2]) for key in C)

    # Without C30 to outgrow it, a negative C20 would make the material unstable.
    values = _VALUES if "C30" in constants else _VALUES | {"C20": 1e-3}
    slots = [Parameter(key, Parameter.POSITIONAL_ONLY) for key in ("I1", "I2")]
    slots += [Parameter(key, Parameter.KEYWORD_ONLY, default=values.get(key, 0.0)) for key in constants]
    vars(formula)["__signature__"], formula.__name__, formula.__doc__ = Signature(slots), name, about
    return energy(formula)


def powers(order: int, full: bool = True) -> list[tuple[int, int]]:
    """Of I1 - 3 and I2 - 3, in the order of Abaqus's card."""
    return [(n - j, j) for n in range(1, order + 1) for j in range(n + 1 if full else 1)]


def of_order(name, order):
    """`polynomial` or `reduced_polynomial`."""
    full = name == "polynomial"
    constants = [f"C{i}{j}" for i, j in powers(order, full)]
    about = "Rivlin and Saunders (1951): every term" if full else "The terms in I1 alone"
    return _series(name, f"{about} up to order {order}. The size sets the order, as N does in Abaqus.", constants)


polynomial = of_order("polynomial", 2)
reduced_polynomial = of_order("reduced_polynomial", 4)
yeoh = _series("yeoh", "Yeoh (1990): cubic in I1.", ["C10", "C20", "C30"])
isihara = _series("isihara", "Isihara, Hashitsume and Tatibana (1951).", ["C10", "C01", "C20"])
biderman = _series("biderman", "Biderman (1958): Yeoh with a term in I2.", ["C10", "C01", "C20", "C30"])
james_green_simpson = _series(
    "james_green_simpson", "James, Green and Simpson (1975): third order.", ["C10", "C01", "C20", "C11", "C30"]
)
haines_wilson = _series("haines_wilson", "Haines and Wilson (1979).", ["C10", "C01", "C20", "C11", "C02", "C30"])
