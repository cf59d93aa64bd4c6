"""A compiler for material models. The names below, and `constitutive.testing`, are the whole public interface.

Each is imported when it is first used. So the command line starts quickly, and a solver's environment needs none of
the packages that only fits and reports use.
"""

# ruff: noqa: F403, F405
from constitutive.lazy import on_first_use

TYPE_CHECKING = False  # type checkers take it as true. To import it would delay the handling of Ctrl-C.

__all__ = [
    "InputError",
    "Model",
    "ModelWarning",
    "angle",
    "band",
    "bounded",
    "check",
    "compare",
    "damage",
    "derivative",
    "det",
    "dev",
    "discover",
    "eigenvalues",
    "energy",
    "erf",
    "exp",
    "expm",
    "expm1",
    "field",
    "fit",
    "flow",
    "from_torch",
    "hardening",
    "identity",
    "inverse",
    "knots",
    "load",
    "log",
    "logm",
    "marlow",
    "outer",
    "plot",
    "positive",
    "positive_part",
    "rate",
    "report",
    "series",
    "shift",
    "simulate",
    "softplus",
    "sqrt",
    "sqrtm",
    "state",
    "surface",
    "tanh",
    "tensor_state",
    "total",
    "trace",
    "verify",
    "weights",
]

# The public names that are not listed here are those of `language`.
_MODULE_OF = {
    "InputError": "errors",
    "Model": "model",
    "ModelWarning": "errors",
    "band": "api.fitting",
    "check": "api.checking",
    "compare": "api.reporting",
    "discover": "api.fitting",
    "fit": "api.fitting",
    "from_torch": "adaptors.pytorch.importing",
    "load": "loading",
    "marlow": "api.splines",
    "plot": "api.reporting",
    "report": "api.reporting",
    "simulate": "api.simulating",
    "verify": "api.verifying",
}

if TYPE_CHECKING:
    from constitutive.adaptors.pytorch.importing import from_torch
    from constitutive.api.checking import check
    from constitutive.api.fitting import band, discover, fit
    from constitutive.api.reporting import compare, plot, report
    from constitutive.api.simulating import simulate
    from constitutive.api.splines import marlow
    from constitutive.api.verifying import verify
    from constitutive.errors import InputError, ModelWarning
    from constitutive.language import *
    from constitutive.loading import load
    from constitutive.model import Model
else:
    __getattr__, __dir__ = on_first_use(__name__, dict.fromkeys(__all__, "language") | _MODULE_OF)
