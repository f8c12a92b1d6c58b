"""The way that always works: every pair, from the differences of its coordinates."""

from ..vector.simd import REGISTER_BYTES
from .bands import DOUBLE, Frame
from .cloud import Field
from .exact import framed_field
from .request import Offer, Request, rounding_of_differences

_NARROW = 1.0 if REGISTER_BYTES == 64 else 1.7  # what registers of half the width add


def pair_cost(request: Request, single: bool = False) -> float:
    """Of one pair. float32 has twice the lanes and a shorter exponential; other kernels take a root as well."""
    cost = _NARROW * (0.2 + 0.08 * request.dimension + (0 if request.kernel.name == "gaussian" else 0.25))
    return 0.45 * cost if single else cost


def count_pairs(request: Request) -> float:
    """A cloud's pairs with itself are computed once for both ends."""
    sources = request.points - request.count
    return request.count * (sources - 0.45 * request.count if request.clouds[0] is request.at else sources)


def in_given_units(request: Request, field: Field, frame: Frame, furthest: float) -> Field:
    """The answer, from sums that were made in a `frame`."""
    if frame is DOUBLE:
        return field
    if request.kernel.name == "energy":  # its values are distances, where other kernels' have no unit
        unit = 1 / frame.per_unit
        field = Field(
            unit * field.gradient, [unit * v for v in field.densities], unit**2 * field.force, size=unit * field.size
        )
    return request.with_enough_digits(field, rounding_of_differences(furthest / request.lengthscale))


def all_pairs(request: Request, budget: float) -> Offer:
    frame = request.frame()

    def run() -> Field:
        profile = request.kernel.profile(request.lengthscale * frame.per_unit)
        field, furthest = framed_field(profile, request.at.points, request.clouds, frame, request.gradient)
        return in_given_units(request, field, frame, furthest)

    return Offer(count_pairs(request) * pair_cost(request, frame is not DOUBLE), run)
