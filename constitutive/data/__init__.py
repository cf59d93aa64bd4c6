"""Test-machine files in, curves out. The names load on first use, so that `options` can be read without NumPy."""

from typing import TYPE_CHECKING

from constitutive.lazy import on_first_use

__all__ = ["Curve", "History", "read", "read_all", "read_history"]

_MODULE_OF = {"Curve": "curve", "History": "history", "read": "reader", "read_all": "reader", "read_history": "history"}

if TYPE_CHECKING:
    from constitutive.data.curve import Curve
    from constitutive.data.history import History, read_history
    from constitutive.data.reader import read, read_all
else:
    __getattr__, __dir__ = on_first_use(__name__, _MODULE_OF)
