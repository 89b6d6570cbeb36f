"""Parameters, spelled as the installed scikit-learn spells them."""

from descant._versions import scikit_learn


def spelled(parameters):
    """Translates parameters from scikit-learn 1.9's spelling to the installed version's."""
    result = dict(parameters)
    if scikit_learn() < (1, 7) and isinstance(result.get("alphas"), int):
        result["n_alphas"] = result.pop("alphas")
    if scikit_learn() < (1, 8) and "l1_ratio" in result and ("solver" in result or "C" in result):
        result["penalty"] = "l1" if result["l1_ratio"] == 1 else "elasticnet"
    return result
