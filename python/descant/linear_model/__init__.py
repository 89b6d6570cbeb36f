"""Drop-in replacements for the models of `sklearn.linear_model`, and Cox regression."""

from functools import partial as _partial

from sklearn import linear_model as _linear_model

from descant._drop_in import passed_through as _passed_through
from descant.linear_model._cox import CoxRegressor
from descant.linear_model._cross_validated import (
    ElasticNetCV,
    LassoCV,
    MultiTaskElasticNetCV,
    MultiTaskLassoCV,
)
from descant.linear_model._elastic_net import ElasticNet, Lasso, MultiTaskElasticNet, MultiTaskLasso
from descant.linear_model._generalised import GammaRegressor, PoissonRegressor, TweedieRegressor
from descant.linear_model._logistic import LogisticRegression
from descant.linear_model._logistic_cv import LogisticRegressionCV
from descant.linear_model._paths import enet_path, lasso_path
from descant.linear_model._quantile import QuantileRegressor
from descant.linear_model._ridge import Ridge

__all__ = [
    "CoxRegressor",
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "Lasso",
    "LassoCV",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "PoissonRegressor",
    "QuantileRegressor",
    "Ridge",
    "TweedieRegressor",
    "enet_path",
    "lasso_path",
]

__getattr__ = _partial(_passed_through, _linear_model)

# Make pickles refer to this module, so that the private modules can be renamed.
for _name in __all__:
    globals()[_name].__module__ = __name__
