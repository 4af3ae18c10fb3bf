"""Support for scikit-learn models that users supply."""

from typing import Any, Protocol


class Estimator(Protocol):
    """An unfitted scikit-learn model."""

    def get_params(self, deep: bool = True) -> Any: ...


def set_random_state(model: Any, seed: int) -> Any:
    """Set every `random_state` that the user left unset, so that the same data gives the same answer."""
    unset = [
        name for name, value in model.get_params().items() if name.endswith("random_state") and value is None
    ]
    return model.set_params(**dict.fromkeys(unset, seed))
