"""The compiled kernels."""

try:
    from . import _runtime  # noqa: F401 (the kernels import it, where no freezing tool can see)
except ImportError as error:
    raise ImportError(
        f"pillow-ezw has no compiled kernels that load in {__path__[0]}: if that is a clone, "
        "install it and start Python in another folder"
    ) from error
