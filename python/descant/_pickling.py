"""The format version of a pickled estimator."""

from typing import Any

PICKLE_VERSION = 1


class Versioned:
    """Refuses a pickle that a later descant wrote in another format."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_format_version": PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release's pickles are of version 1, and do not say so.
        version = state.get("_format_version", 1)
        if version > PICKLE_VERSION:
            raise ValueError(
                f"found a pickle of format version {version}, expected {PICKLE_VERSION}; "
                "open it with a later descant"
            )
        for key in state.keys() - {"_format_version"}:
            setattr(self, key, state[key])
