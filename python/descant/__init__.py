"""Sparse linear models by parallel coordinate descent, with a duality gap for each answer."""

from descant._changes import Change
from descant._classifiers import LinearSVC, LogisticRegression
from descant._linear import Constraint
from descant._model import Model, load_model
from descant._native import VERSION as __version__
from descant._native import Genotypes
from descant._options import Options
from descant._path import Path, PathOptions, PathPoint, path
from descant._reader import load_converted, load_plink, load_svmlight_file
from descant._regressors import ElasticNet, GroupLasso, Lasso, LassoCV
from descant._results import Progress, Snapshot, Solution
from descant._solver import SharedSolver, solve

__all__ = [
    "Change",
    "Constraint",
    "ElasticNet",
    "Genotypes",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "LinearSVC",
    "LogisticRegression",
    "Model",
    "Options",
    "Path",
    "PathOptions",
    "PathPoint",
    "Progress",
    "SharedSolver",
    "Snapshot",
    "Solution",
    "__version__",
    "load_converted",
    "load_model",
    "load_plink",
    "load_svmlight_file",
    "path",
    "solve",
]
