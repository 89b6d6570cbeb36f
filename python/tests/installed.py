"""Parameters, spelled as the installed scikit-learn spells them."""

from descant._versions import scikit_learn


def spelled(parameters):
    """From those of scikit-learn 1.9."""
    own = dict(parameters)
    if scikit_learn() < (1, 7) and isinstance(own.get("alphas"), int):
        own["n_alphas"] = own.pop("alphas")
    if scikit_learn() < (1, 8) and "l1_ratio" in own and ("solver" in own or "C" in own):
        own["penalty"] = "l1" if own["l1_ratio"] == 1 else "elasticnet"
    return own
