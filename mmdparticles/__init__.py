"""MMD gradient flows and minimum-MMD fits on an ordinary CPU.

The names in ``__all__`` are the public interface. The subpackages are there to be read, not imported.
"""

from . import models
from ._limits import limits
from ._progress import Interrupted
from .api.compare import compare
from .api.fit import fit
from .api.flow import Flow, flow
from .api.gof_test import gof_test
from .api.ladder import ladder
from .api.landscape import landscape
from .api.morph import morph
from .api.project import project
from .api.result import load
from .api.side_by_side import side_by_side
from .api.statistics import mmd2, witness_gradient
from .api.train import train
from .data.pictures import text_points
from .data.points import Points
from .data.reading import read_points
from .descent import schedules
from .models.model import Model
from .witness.kernels import Matern
from .witness.mixture import GaussianMixture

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
    "ladder",
    "landscape",
    "limits",
    "load",
    "mmd2",
    "models",
    "morph",
    "project",
    "read_points",
    "schedules",
    "side_by_side",
    "text_points",
    "train",
    "witness_gradient",
]
