from . import domains as domains
from . import io as io
from . import methods as methods
from . import operators as operators
from . import prox as prox
from . import psf as psf
from . import stops as stops
from .apps.allocation import allocate as allocate
from .apps.regression import lasso as lasso
from .apps.regression import lasso_path as lasso_path
from .apps.restoration import deblur as deblur
from .apps.restoration import decompose as decompose
from .apps.restoration import denoise as denoise
from .apps.restoration import regularize as regularize
from .apps.restoration import remove_impulses as remove_impulses
from .core.problem import Block as Block
from .core.problem import Problem as Problem
from .core.result import ConvergenceWarning as ConvergenceWarning
from .core.result import Result as Result
from .proofs import Certificate as Certificate
from .proofs import certify as certify
from .solver.driver import solve as solve
from .solver.sweeps import sweep as sweep

__version__: str
