"""Acts as soon as a program has imported some module, and not before.

`ezw autoload on` copies this module into site-packages, beside a .pth file that calls `install`,
and `ezw autoload off` removes both. It then imports `pillow_ezw` after `PIL.Image`. It runs
whenever Python starts, so it imports nothing.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType


class _Watcher:
    """An import finder that lets the others find a module, and follows its loader."""

    def __init__(self, name: str, action: "Callable[[], None]") -> None:
        self.name, self._action = name, action

    def find_spec(
        self, name: str, path: "Sequence[str] | None", target: "ModuleType | None" = None
    ) -> "ModuleSpec | None":
        if name != self.name:
            return None
        others = [f for f in sys.meta_path if f is not self and hasattr(f, "find_spec")]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is None or spec.loader is None:
            return spec
        execute = spec.loader.exec_module

        def execute_and_act(module: "ModuleType") -> None:
            execute(module)
            if module.__name__ == name:  # one loader may serve many modules
                self._action()

        spec.loader.exec_module = execute_and_act  # type: ignore[method-assign]
        return spec


def _register() -> None:
    """Whatever has become of the package, the program still gets its Pillow."""
    try:
        __import__("pillow_ezw")
    except Exception as error:
        if not (isinstance(error, ModuleNotFoundError) and error.name == "pillow_ezw"):
            import warnings

            warnings.warn(f"pillow_ezw could not be autoloaded: {error!r}", stacklevel=1)


def after_import(name: str, action: "Callable[[], None]") -> None:
    """Python may read a .pth file twice, and another one may have imported the module already."""
    if name in sys.modules:
        action()
    elif not any(isinstance(finder, _Watcher) and finder.name == name for finder in sys.meta_path):
        sys.meta_path.insert(0, _Watcher(name, action))


def install() -> None:
    after_import("PIL.Image", _register)
