"""Imports `pillow_ezw` as soon as a program has imported `PIL.Image`, and not before.

`ezw autoload on` copies this module into site-packages, beside a .pth file that calls `install`,
and `ezw autoload off` removes both. It runs whenever Python starts, so it imports nothing.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType


class _Watcher:
    """An import finder that lets the others find `PIL.Image`, and follows its loader."""

    def find_spec(
        self, name: str, path: "Sequence[str] | None", target: "ModuleType | None" = None
    ) -> "ModuleSpec | None":
        if name != "PIL.Image":
            return None
        others = [f for f in sys.meta_path if f is not self and hasattr(f, "find_spec")]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is None or spec.loader is None:
            return spec
        execute = spec.loader.exec_module

        def execute_and_register(module: "ModuleType") -> None:
            execute(module)
            if module.__name__ == name:  # one loader may serve many modules
                _register()

        spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec


def _register() -> None:
    """Whatever has become of the package, the program still gets its Pillow."""
    try:
        import pillow_ezw  # noqa: F401
    except Exception as error:
        if not (isinstance(error, ModuleNotFoundError) and error.name == "pillow_ezw"):
            import warnings

            warnings.warn(f"pillow_ezw could not be autoloaded: {error!r}", stacklevel=1)


def install() -> None:
    """Python may read a .pth file twice, and another one may have imported Pillow already."""
    if "PIL.Image" in sys.modules:
        _register()
    elif not any(isinstance(finder, _Watcher) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Watcher())
