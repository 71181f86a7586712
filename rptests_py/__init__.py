"""Residual Prediction tests for linear models, with the answers of R's RPtests."""

from ._base.memory import InsufficientMemoryError
from ._base.named import NamedArray
from ._base.notices import (
    ConstantColumnWarning,
    ConvergenceWarning,
    ReusedSeedWarning,
    RPtestsWarning,
    SmallestLambdaWarning,
    UnscaledColumnsWarning,
    UsageWarning,
)
from ._base.samplers import rexp, rnorm, rt, runif, sample
from ._base.scaling import scale
from ._base.stream import Stream, get_stream, set_seed, set_stream
from ._compare.compare import compare_with_r
from ._compare.report import Comparison, StageDifference
from ._pval import pval
from ._results import LassoPath, PartResult, Residuals, RPtestResult, SingleResult, SqrtLassoResult
from ._rpfunctions.autocorr import RPfunction_autocorr
from ._rpfunctions.group import RPfunction_group
from ._rpfunctions.hetero import RPfunction_hetero
from ._rpfunctions.learner import RPfunction_sklearn
from ._rpfunctions.nonlin import RPfunction_nonlin
from ._rpfunctions.ols import RPfunction_ols
from ._rptest import RPtest
from ._single import RPtest_single
from ._sparse_proj import sparse_proj
from ._sqrt_lasso import sqrt_lasso

__version__ = "0.2.0"

__all__ = [
    "Comparison",
    "ConstantColumnWarning",
    "ConvergenceWarning",
    "InsufficientMemoryError",
    "LassoPath",
    "NamedArray",
    "PartResult",
    "RPfunction_autocorr",
    "RPfunction_group",
    "RPfunction_hetero",
    "RPfunction_nonlin",
    "RPfunction_ols",
    "RPfunction_sklearn",
    "RPtest",
    "RPtestResult",
    "RPtest_single",
    "RPtestsWarning",
    "Residuals",
    "ReusedSeedWarning",
    "SingleResult",
    "SmallestLambdaWarning",
    "SqrtLassoResult",
    "StageDifference",
    "Stream",
    "UnscaledColumnsWarning",
    "UsageWarning",
    "compare_with_r",
    "get_stream",
    "pval",
    "rexp",
    "rnorm",
    "rt",
    "runif",
    "sample",
    "scale",
    "set_seed",
    "set_stream",
    "sparse_proj",
    "sqrt_lasso",
]
