"""How a fit that was stopped keeps its work."""

from constitutive.model import Model


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the best model found until then."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model = model
