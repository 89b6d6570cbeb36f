"""The format version of a pickled estimator."""

import warnings
from inspect import signature
from typing import Any

import sklearn
from sklearn.exceptions import InconsistentVersionWarning

PICKLE_VERSION = 1


class Versioned:
    """Refuses a pickle that a later descant wrote in another format."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            **vars(self),
            "_format_version": PICKLE_VERSION,
            "_sklearn_version": sklearn.__version__,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle with no version field has format version 1.
        version = state.get("_format_version", 1)
        if version > PICKLE_VERSION:
            raise ValueError(
                f"found a pickle of format version {version}, expected {PICKLE_VERSION}; "
                "open it with a later descant"
            )
        # scikit-learn gives this warning only for classes of its own modules.
        if (saved := state.get("_sklearn_version", sklearn.__version__)) != sklearn.__version__:
            warning = InconsistentVersionWarning(
                estimator_name=type(self).__name__,
                current_sklearn_version=sklearn.__version__,
                original_sklearn_version=saved,
            )
            warnings.warn(warning, stacklevel=2)
        # A parameter that the pickle's version lacked gets its default.
        for name, parameter in signature(type(self)).parameters.items():
            if parameter.default is not parameter.empty:
                setattr(self, name, parameter.default)
        for key in state.keys() - {"_format_version", "_sklearn_version"}:
            setattr(self, key, state[key])
