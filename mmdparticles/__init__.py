__version__ = "0.1.0"
from .witness.statistics import mmd2, witness_gradient
from .witness.kernels import Matern
from .witness.mixture import GaussianMixture
from . import models
from .models.model import Model
