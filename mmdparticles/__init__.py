"""MMD gradient flows and minimum-MMD fits on an ordinary CPU.

The names in ``__all__`` are the public interface. The subpackages are there to be read, not imported.
"""

from . import models
from ._limits import limits
from ._results import Interrupted, load
from .data.pictures import text_points
from .data.points import Points
from .data.reading import read_points
from .descent import schedules
from .descent.free import Flow
from .descent.projection import project
from .descent.run import flow
from .inference.comparison import compare
from .inference.fitting import fit
from .inference.testing import gof_test
from .models.model import Model
from .witness.kernels import Matern
from .witness.mixture import GaussianMixture
from .witness.statistics import mmd2, witness_gradient

__version__ = "0.1.0"

__all__ = [
    "Flow",
    "GaussianMixture",
    "Interrupted",
    "Matern",
    "Model",
    "Points",
    "compare",
    "fit",
    "flow",
    "gof_test",
    "limits",
    "load",
    "mmd2",
    "models",
    "project",
    "read_points",
    "schedules",
    "text_points",
    "witness_gradient",
]
