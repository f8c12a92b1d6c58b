"""A generative model: a generator, its latents and its Jacobian."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import LARGEST, as_numbers, as_seed, listed, whole
from .._limits import limits
from .._progress import is_interrupt
from .derivatives import central_differences
from .failures import NotFinite, noted
from .jacobians.jacobian import Dense, Jacobian, Products
from .summary import Summary

_TOWARDS_A_CORNER = (0.45, -0.45, 0.2, -0.2)  # a comparison begins at the first of these where the generator works
_TRIAL_DRAWS = 400  # as many as a comparison usually has


class Draw(NamedTuple):
    """What a generator makes of its latents. The Jacobian waits until it is needed."""

    points: np.ndarray  # (n, d)
    jacobian: Callable[[], Jacobian]
    weights: np.ndarray | None = None  # (n,), where parameters move weight between the points
    log_weight_jacobian: np.ndarray | None = None  # (n, p)


class Traits(NamedTuple):
    """What a fit may take for granted about a model. Of your own it assumes nothing, and finds out what it can."""

    family: bool = False  # it takes its box and its start from the data, and can make even latents
    smooth: bool = False  # its derivative always holds
    rough: bool = False  # it has a tipping point, so its derivative misleads
    reseeded: bool = False  # its latents are only a seed, so a point need not follow θ at all
    discrete: bool = False  # its points move only by jumps
    noisy: bool = False  # it draws noise that no fit can hold still

    @property
    def without_derivative(self) -> bool:
        return self.reseeded or self.discrete or self.noisy


def as_bounds(bounds: Any, names: Sequence[str] | None) -> np.ndarray:
    """A (p, 2) box; None stands for no bound."""
    try:
        pairs = [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in bounds]
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be a (low, high) pair for each parameter, not {bounds!r}.") from None
    box = as_numbers(pairs, "bounds").reshape(-1, 2)
    if not len(box) or (names is not None and len(box) != len(names)):
        wanted = "each parameter" if names is None else f"each of {listed(names)}"
        raise ValueError(f"bounds must hold a (low, high) pair for {wanted}, not {len(box)} pairs.")
    for place, (low, high) in enumerate(box):
        if not low <= high or low == np.inf or high == -np.inf:
            name = f"parameter {place + 1}" if names is None else names[place]
            raise ValueError(f"The bounds of {name} must have low ≤ high, not ({low:g}, {high:g}).")
    return box


def _seeds(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.integers(2**53, size=count)


def _reseeded(simulate: Callable[..., Any], theta: np.ndarray, seeds: np.ndarray) -> Any:
    """A simulator as a generator: the same seeds give it the same stream of random numbers, whatever θ is."""
    return simulate(theta, len(seeds), np.random.default_rng(int(seeds[0])))


class Model:
    """Your own simulator, as something to fit.

    Parameters
    ----------
    generator : callable
        ``generator(theta, z)`` gives points of shape (n, d) or (n,): the paper's G_θ(z), in plain NumPy.
        All its randomness must come from `z`; if it draws its own, use `from_simulator`.
    latent : callable
        ``latent(rng, n)`` draws n latents with a ``numpy.random.Generator``.
    bounds : a (low, high) pair for each parameter
        None or infinity leaves a side open; such a model needs a `start`, and gets no restarts.
    jacobian : callable, optional
        ``jacobian(theta, z)`` of shape (n, d, p), or (n, p) in one dimension. By default, finite differences.
    names : the parameters' names, optional
    products : callable, optional
        For many parameters, in place of `jacobian`: ``products(theta, z)`` returns two functions, which
        multiply the Jacobian by a (p,) vector and its transpose by an (n, d) array.
    """

    name = "your model"
    names: tuple[str, ...]
    traits = Traits()
    built_with: dict[str, Any] | None = None  # what `models.get` needs to rebuild a built-in model

    def __init__(
        self,
        generator: Callable[..., Any],
        latent: Callable[[np.random.Generator, int], Any],
        bounds: Any,
        jacobian: Callable[..., Any] | None = None,
        names: Sequence[str] | None = None,
        *,
        products: Callable[..., Any] | None = None,
    ) -> None:
        given = {"generator": generator, "latent": latent, "jacobian": jacobian, "products": products}
        for role, function in given.items():
            if not callable(function) and (function is not None or role in ("generator", "latent")):
                raise ValueError(f"{role} must be a function, not {function!r}.")
        self._bounds = as_bounds(bounds, names)
        usual = (f"theta{place + 1}" for place in range(len(self._bounds)))
        self.names = tuple(map(str, usual if names is None else names))
        self._generator, self._latent, self._jacobian, self._products = generator, latent, jacobian, products

    @staticmethod
    def from_simulator(simulate: Callable[..., Any], bounds: Any, names: Sequence[str] | None = None) -> "Model":
        """A model from a simulator that draws its own noise.

        Parameters
        ----------
        simulate : callable
            ``simulate(theta, n, rng)`` gives n independent points, of shape (n, d) or (n,). All its randomness
            must come from `rng`, a ``numpy.random.Generator``. It may be discrete, branch, loop and reject.
        bounds, names
            As for `Model`.
        """
        if not callable(simulate):
            raise ValueError(f"simulate must be a function simulate(theta, n, rng), not {simulate!r}.")
        model = Model(functools.partial(_reseeded, simulate), _seeds, bounds, names=names)
        model.traits = Traits(reseeded=True)
        return model

    def __repr__(self) -> str:
        return f"Model({self.name}: {listed(self.names, most=8)})"

    def sample(self, theta: Any, count: int, seed: int | None = 0) -> np.ndarray:
        """Independent draws from the model at `theta`, of shape (count, d)."""
        count = whole(count, "The number of draws")
        limits.require("particles", count, f"{count:,} draws")
        return self.generate(theta, self.latent(np.random.default_rng(as_seed(seed)), count))

    def latent(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent latents, one for each row."""
        try:
            latents = np.array(self._latent(rng, count))  # a copy, in case the function keeps its array
        except Exception as error:
            raise ValueError(f"latent(rng, {count}) raised {type(error).__name__}: {error}") from error
        if latents.shape[:1] != (count,):
            raise ValueError(f"latent(rng, {count}) must give {count} rows, not shape {latents.shape}.")
        return latents

    def generate(self, theta: Any, latents: Any) -> np.ndarray:
        """The points G_θ(z), of shape (n, d)."""
        return self.draw(self.checked_theta(theta), self.checked_latents(latents)).points

    def jacobian(self, theta: Any, latents: Any) -> np.ndarray:
        """The derivative of `generate` in θ, of shape (n, d, p)."""
        jacobian = self.draw(self.checked_theta(theta), self.checked_latents(latents)).jacobian()
        return jacobian.as_array().copy()  # a model may keep its own

    def checked_theta(self, theta: Any, role: str = "theta") -> np.ndarray:
        values = as_numbers(theta, role)
        if values.shape != (len(self.names),) or not np.isfinite(values).all():
            raise ValueError(f"{role} must hold a finite number for each of {listed(self.names)}, not {theta!r}.")
        return values

    def checked_latents(self, latents: Any) -> np.ndarray:
        return np.asarray(latents)

    def _describe(self, theta: np.ndarray) -> str:
        return listed((f"{name} = {value:.6g}" for name, value in zip(self.names, theta, strict=True)), most=12)

    def _require_finite(self, values: np.ndarray, role: str, theta: np.ndarray) -> None:
        if not np.abs(values).max() < LARGEST:
            found = "NaN" if np.isnan(values).any() else "infinite or huge values"
            failure = NotFinite(
                f"The {role} of {self.name} returned {found} at {self._describe(theta)}",
                "Narrow the bounds to where it is defined, or give another start.",
            )
            raise failure if self.traits.family else noted(failure)

    def _call(self, role: str, theta: np.ndarray, latents: np.ndarray) -> Any:
        try:
            with np.errstate(all="ignore"):  # copies, in case the function writes to its arguments
                return getattr(self, f"_{role}")(theta.copy(), latents.copy())
        except Exception as error:
            if is_interrupt(error):
                raise
            who = "simulate(theta, n, rng)" if self.traits.reseeded else f"The {role}"
            finding = f"{who} raised {type(error).__name__} at {self._describe(theta)}: {error}"
            raise noted(NotFinite(finding)) from error

    def _points(self, theta: np.ndarray, latents: np.ndarray) -> np.ndarray:
        result = self._call("generator", theta, latents)
        points = as_numbers(result, f"The generator's result at {self._describe(theta)}")
        if np.ndim(result) not in (1, 2) or len(points) != len(latents) or not points.size:
            who, what = ("simulate(theta, n, rng)", "points") if self.traits.reseeded else ("The generator", "latents")
            raise ValueError(
                f"{who} must return shape (n, d) or (n,) for n = {len(latents)} {what}, but returned "
                f"{np.shape(result)} at {self._describe(theta)}."
            )
        self._require_finite(points, "generator", theta)
        return points.reshape(len(latents), -1).copy()

    def draw(self, theta: np.ndarray, latents: np.ndarray, box: np.ndarray | None = None) -> Draw:
        points = self._points(theta, latents)

        def jacobian() -> Jacobian:
            if self._products is not None:
                return self._by_products(theta, latents, points.shape)
            if self._jacobian is None:
                within = self._bounds if box is None else box
                return Dense(central_differences(lambda at: self._points(at, latents), theta, points, within))
            found = as_numbers(self._call("jacobian", theta, latents), "The Jacobian")
            wanted = (*points.shape, len(theta))
            if found.shape != wanted and (points.shape[1], found.shape) != (1, wanted[::2]):
                raise ValueError(
                    f"The jacobian must return shape {wanted}, but returned {found.shape} at {self._describe(theta)}."
                )
            self._require_finite(found, "jacobian", theta)
            return Dense(found.reshape(wanted))

        return Draw(points, jacobian)

    def _by_products(self, theta: np.ndarray, latents: np.ndarray, shape: tuple[int, ...]) -> Jacobian:
        push, pull = self._call("products", theta, latents)

        def checked(result: Any, wanted: tuple[int, ...]) -> np.ndarray:
            values = as_numbers(result, "A product of the Jacobian")
            if values.size != math.prod(wanted):
                raise ValueError(f"A product of the Jacobian must have shape {wanted}, not {values.shape}.")
            self._require_finite(values, "products", theta)
            return values.reshape(wanted)

        return Products(
            lambda change: checked(push(change), shape),
            lambda motion: checked(pull(motion), theta.shape),
            (shape[0], shape[1], len(theta)),
        )

    # What a fit asks of a model. The built-in ones answer from the data.

    def for_dimension(self, dimension: int) -> "Model":
        return self

    def default_box(self, data: Summary) -> np.ndarray:
        return self._bounds

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray | None:
        return None

    def other_starts(self, data: Summary) -> list[np.ndarray]:
        """Starts that are always worth a descent of their own, at the final lengthscale."""
        return []

    def default_lengthscale(self, usual: float, data: Summary, scales: np.ndarray) -> float:
        """The `usual` ℓ, or one that is fine enough for the model, in units of each column's `scales`."""
        return usual

    def widest_box(self, box: np.ndarray) -> np.ndarray:
        """The family's own bounds, towards which the default `box` may be widened."""
        return box

    def valid_box(self, box: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """`box`, narrowed if `theta` breaks a rule of the family that ties its parameters together."""
        return box

    def allows(self, theta: np.ndarray) -> bool:
        """Whether `theta`, inside the box, also keeps the rules that tie the parameters together."""
        return True

    def showcase_start(self, start: np.ndarray, box: np.ndarray) -> np.ndarray:
        """A start with some way to go, for comparisons."""
        if not np.isfinite(box).all():
            return start
        corner = np.where(np.arange(len(box)) % 2, box[:, 0], box[:, 1])
        candidates = ((start + share * (corner - start)).clip(*box.T) for share in _TOWARDS_A_CORNER)
        return next(filter(self._works_at, candidates), start)

    def _works_at(self, theta: np.ndarray) -> bool:
        try:
            self.draw(theta, self.latent(np.random.default_rng(0), _TRIAL_DRAWS))
        except NotFinite:
            return False
        return True

    def column_units(self, scales: np.ndarray) -> np.ndarray:
        """Each parameter's unit, of shape (p,), where the data's columns have the units `scales`.

        A parameter that means something to users keeps its own. Only mere weights follow the columns.
        """
        return np.ones(len(self.names))

    def check_box(self, box: np.ndarray, role: str) -> None:
        return None

    def redundant(self) -> np.ndarray:
        """Parameters that can change, and move the points, without changing the distribution."""
        return np.zeros(len(self.names), bool)

    def relabelled(self, theta: np.ndarray, guide: np.ndarray) -> np.ndarray:
        """The same distribution as `theta`, with its parts in the order that is the usual one for `guide`."""
        return theta

    def matched(self, theta: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """The same distribution as `theta`, with each part in the place of the most similar one in `estimate`."""
        return theta

    def fixed_latents(self, rng: np.random.Generator, count: int | None, size: float) -> tuple[np.ndarray, bool]:
        """Latents for a fit to `size` points, and whether they are so even that they add no noise."""
        if count is not None:
            return self.latent(rng, count), False
        count = int(np.clip(8 * size, 2048, 8192))
        latents = self.latent(rng, count)
        if latents.size > count or latents.dtype.kind != "f" or len(np.unique(latents)) < count:
            return latents, False
        # A single continuous latent has quantiles, even if only draws can tell us them.
        return np.sort(self.latent(rng, 128 * 2048), axis=0)[64::128].copy(), size < 2e4

    def smooth_draw(self, theta: np.ndarray, latents: np.ndarray, box: np.ndarray) -> Draw:
        """The draw from fixed latents that gives a line search the smoothest objective."""
        return self.draw(theta, latents, box)

    def drawer(self, latents: np.ndarray, box: np.ndarray) -> Callable[[np.ndarray], Draw]:
        """`smooth_draw` as a function of θ, for a caller that wants many draws and seldom their Jacobians."""
        return lambda theta: self.smooth_draw(theta, latents, box)
