"""Names for the variables that nobody named: what each is the derivative of, what it holds, or what it is for."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from codegen.ir.expressions import At, AtMost, Less, Sum, Var
from codegen.ir.functions import Magnitude
from codegen.ir.program import Block, Let, sole_values, walk, written

LONGEST = 18  # characters of a name that is put together from others
ACTIVATIONS = "tanh", "softplus", "sigmoid"
MULTIPLES = {1.0: "{}", 0.5: "half_{}", 0.25: "quarter_{}", 2.0: "twice_{}"}
POWERS = {1: "{}", 2: "{}_squared", 3: "{}_cubed", -1: "per_{}", -2: "per_{}_squared", sp.S.Half: "root_{}"}
ROLES = {"exp": "exponential", "expm1": "exp_minus_1", "log": "logarithm", "log1p": "log_1_plus", "sech2": "steepness"}
ROLES |= dict.fromkeys(ACTIVATIONS, "activation")
ARGUMENTS = {"exp": "exponent", "expm1": "exponent", **dict.fromkeys(ACTIVATIONS, "signal")}


@dataclass
class Hints:
    """What a builder learns about its variables. Those in `stems` have only a stem and a number so far."""

    stems: dict[Var, str] = field(default_factory=dict)
    given: dict[Var, str] = field(default_factory=dict)
    derivative_of: defaultdict[sp.Expr, list[tuple[Var, str]]] = field(default_factory=lambda: defaultdict(list))

    def nameless(self) -> set[Var]:
        """Those that no reader will look for."""
        sought = {rate for rate, sources in self.derivative_of.items() if any(of in self.given for of, _ in sources)}
        return {var for var, stem in self.stems.items() if stem in ("t#", "holds#")} - self.given.keys() - sought


@dataclass(frozen=True)
class Name:
    """`rank` is 2 for a name that was asked for, 1 for any other of the author's, and 0 for one that is made up."""

    base: str
    rank: int
    by: tuple[str, ...] = ()

    def __str__(self) -> str:
        if not self.by:
            return self.base
        order = len(self.by) if len(self.by) > 1 else ""
        return f"d{order}{self.base}_d{'d'.join(self.by)}"


def renaming(
    body: Block, variables: Sequence[Var], definitions: Mapping[Var, sp.Expr], hints: Hints, fixed: Iterable[Var]
) -> dict[Var, Var]:
    """`variables` are all that were made, in order. The `fixed` ones keep their names."""
    lets = [statement for statement in walk(body) if isinstance(statement, Let)]
    namer = _Namer({**sole_values(body), **definitions}, hints, lets)
    for var in variables:
        namer.name(var)
    renamed = (hints.stems.keys() | hints.given.keys()) - set(fixed)
    taken = {var.name for var in (*fixed, *written(body)) if var not in renamed}
    counts: Counter[str] = Counter()
    result = {}
    for var in (var for var in written(body) if var in renamed):
        stem = name = namer.last_resort(var)
        while name in taken or name.endswith("#"):
            counts[stem] += 1
            name = f"{stem[:-1]}{counts[stem]}" if stem.endswith("#") else f"{stem}_{counts[stem] + 1}"
        taken.add(name)
        result[var] = var.renamed(name)
    return result


class _Namer:
    def __init__(self, values: Mapping[Var, sp.Expr], hints: Hints, lets: Sequence[Let]) -> None:
        self._values, self._hints = values, hints
        self._names: dict[Var, Name] = {}
        self._constants: dict[Var, sp.Expr] = {}  # written out in the parameters
        self._readers: defaultdict[Var, list[Let]] = defaultdict(list)
        for let in lets:
            for var in let.value.free_symbols:
                self._readers[var].append(let)

    def name(self, var: Var) -> None:
        """From the names of earlier variables."""
        if var in self._hints.given:
            self._names[var] = Name(self._hints.given[var], 2)
        elif var not in self._hints.stems:
            self._names[var] = Name(var.name, 1)
        elif derivative := self._as_derivative(var):
            self._names[var] = derivative
        elif made_up := self._by_value(var) or self._by_role(var):
            self._names[var] = Name(made_up, 0)

    def last_resort(self, var: Var) -> str:
        if var in self._names:
            return str(self._names[var])
        stem, served = self._hints.stems[var], {let.var for let in self._readers[var]}
        if stem in ("t#", "c#") and len(served) == 1 and (whole := self._names.get(served.pop())):
            role = "term" if _is_term(var, self._readers[var][0].value) else "factor"
            return f"{whole}_{role}" if len(str(whole)) <= LONGEST else stem
        return stem

    def _as_derivative(self, var: Var) -> Name | None:
        known = self._hints.derivative_of[var] or self._hints.derivative_of[self._values.get(var, var)]
        sources = [(self._names[of], by) for of, by in known if of in self._names]
        if not sources:
            return None
        source, by = max(reversed(sources), key=lambda pair: pair[0].rank)
        return Name(source.base, source.rank, (*source.by, by))

    def _by_value(self, var: Var) -> str | None:
        if (value := self._values.get(var)) is None:
            return None
        if var.uniform and (value.is_Mul or value.is_Pow):
            value = self._constants[var] = value.xreplace(self._constants)
        try:
            text = self._described(value)
        except KeyError:
            return None
        return text if len(text) <= LONGEST and not text[0].isdigit() else None

    def _by_role(self, var: Var) -> str | None:
        if role := ROLES.get(type(self._values.get(var)).__name__):
            return role
        for value in (let.value for let in self._readers[var]):
            if value.is_Pow and value.base == var and value.exp in (-1, sp.S.Half):
                return "divisor" if value.exp == -1 else "radicand"
            if isinstance(value, sp.Function) and value.args == (var,):
                function = type(value).__name__
                return ARGUMENTS.get(function, f"{function}_argument")
            if value == var and isinstance(self._values.get(var), Sum):
                return "total"
        return None

    def _described(self, value: sp.Expr) -> str:
        """Raises KeyError unless a few words say it all."""
        if isinstance(value, Less | AtMost):
            a, b = map(self._word, value.args)
            return f"{b}_above_{a}" if value.args[0].is_Number else f"{a}_below_{b}"
        if isinstance(value, sp.Function | Magnitude) and len(value.args) == 1:
            return f"{'abs' if isinstance(value, Magnitude) else type(value).__name__}_{self._word(value.args[0])}"
        if isinstance(value, Sum) and not value.args[1]:
            return f"total_{self._word(value.args[0])}"
        if value.is_Add and len(value.args) == 2:
            a, b = sorted(value.args, key=lambda term: (term.could_extract_minus_sign(), term.is_Number))
            first = "one" if a == 1 else self._word(a)
            return (
                f"{first}_minus_{self._word(-b)}" if b.could_extract_minus_sign() else f"{first}_plus_{self._word(b)}"
            )
        coefficient, rest = value.as_coeff_Mul()
        powers = sorted((factor.as_base_exp() for factor in sp.Mul.make_args(rest)), key=lambda pair: pair[1] == -1)
        words = "_".join(POWERS[exponent].format(self._word(base)) for base, exponent in powers)
        return "minus_" * bool(coefficient < 0) + MULTIPLES[abs(float(coefficient))].format(words)

    def _word(self, atom: sp.Expr) -> str:
        """Made-up names are not built upon, since nothing would show where their brackets go."""
        if atom.is_Number and atom >= 0 and float(atom).is_integer():
            return str(int(atom))
        if isinstance(atom, At) and all(index.is_Integer for index in atom.args[1:]):
            return self._word(atom.args[0]) + "".join(str(index + 1) for index in atom.args[1:])
        if isinstance(atom, Var) and not atom.owner:
            return atom.name
        if isinstance(original := self._values.get(atom), Var) and original in self._hints.given:
            return self._word(original)
        if not self._names[atom].rank:
            raise KeyError(atom)
        return str(self._names[atom])


def _is_term(var: Var, value: sp.Expr) -> bool:
    terms = sp.Add.make_args(value.args[0] if isinstance(value, Sum) else value)
    return var in terms or -var in terms
