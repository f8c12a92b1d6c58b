"""Generators with their Jacobians. `get` and `names` are the way in."""

import inspect
from typing import Any

from .._checks import as_scalar, listed, one_of
from . import counts, families, lotka_volterra, maps, mixtures, network, toggle_switch, warp
from .model import Model

__all__ = ["get", "names"]

_MODELS: dict[str, Any] = {
    model.name: model
    for model in (
        families.Normal,
        maps.MultivariateNormal,
        mixtures.NormalMixture,
        families.LogNormal,
        families.Exponential,
        families.Gamma,
        families.Beta,
        families.Uniform,
        families.Laplace,
        families.Cauchy,
        families.StudentT,
        families.GAndK,
        counts.Poisson,
        counts.NegativeBinomial,
        mixtures.TwoScaleMixture,
        lotka_volterra.LotkaVolterra,
        toggle_switch.ToggleSwitch,
        maps.Sphere,
        maps.Affine,
        warp.Warp,
        network.Network,
    )
}


def names() -> list[str]:
    """The names of the built-in models."""
    return list(_MODELS)


def get(name: str, **options: Any) -> Model:
    """A built-in model, such as ``get("normal-mixture", components=3)``."""
    family = _MODELS[one_of(name, "model", _MODELS)]
    known = inspect.signature(family).parameters if options else {}
    for option in options:
        if option not in known:
            offer = f"it has {listed(known)}" if known else "it has none"
            raise ValueError(f"{name} has no option {option!r}: {offer}.")
    return family(**{option: _plain(value) for option, value in options.items()})


def _plain(value: Any) -> Any:
    """An option without tensors, since a saved run stores it."""
    return type(value)(map(as_scalar, value)) if type(value) in (list, tuple) else as_scalar(value)
