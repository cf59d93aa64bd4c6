"""A model that still has the curves that it was fitted to."""

from collections.abc import Sequence
from typing import Any

from constitutive.data.curve import Curve
from constitutive.model import Model


class FittedModel(Model):
    """What fit and discover return. The curves are for drawing, and are not saved."""

    __slots__ = ("_curves",)
    _curves: tuple[Curve, ...]

    def __init__(self, model: Model, curves: Sequence[Curve]) -> None:
        object.__setattr__(self, "definition", model.definition)
        object.__setattr__(self, "_curves", tuple(curves))

    def extended(self, *additions: Any, **options: Any) -> Model:
        model = super().extended(*additions, **options)
        return model if model.definition.fit is None else FittedModel(model, self._curves)

    def _repr_html_(self) -> str:
        from constitutive.reporting.page import summary  # imports matplotlib

        return summary(self.definition, self._curves)


def remembered(model: Model) -> list[Curve]:
    """The curves that the model was fitted to, if it still has them."""
    return list(model._curves) if isinstance(model, FittedModel) else []
