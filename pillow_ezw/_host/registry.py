"""Finds step types through pluggy."""

import difflib
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import NamedTuple

import pluggy

from .._lifting.steps import CustomStep, Step
from .builtin import BUILT_IN
from .stage import StepType

GROUP = "pillow_ezw"
LOCAL = "local"  # stands for the distribution of a type that a program has registered

# Plugins were free to take the names of later built-in types, so in a recipe theirs come first.
_RESERVED = ("cdf97", "fitted", "colour")

hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)


class _Hooks:
    @_hookspec
    def ezw_step_types(self) -> Iterable[StepType]:
        """Returns the step types that a plugin adds."""
        raise NotImplementedError


class _Offer(NamedTuple):
    plugin: str
    step_type: StepType


def _checked(step_type: StepType) -> StepType:
    if not isinstance(step_type, StepType):
        raise TypeError(f"ezw_step_types must return StepType objects, not {step_type!r}")
    if step_type.name in _RESERVED:
        raise ValueError(f"the step name {step_type.name!r} clashes with a built-in type")
    return step_type


class _Registry:
    """Entry points load at the first name that is not reserved, so a default save runs no
    third-party code."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.manager = pluggy.PluginManager(GROUP)
        self.manager.add_hookspecs(_Hooks)
        self.offers: dict[str, list[_Offer]] = {}
        self.tried: set[str] = set()
        self.scanned = False

    def add(self, plugin: object, label: str) -> None:
        try:
            self.manager.register(plugin, label)
            # pluggy makes a caller for any marked name, a misspelt one too.
            hooks = {caller.name for caller in self.manager.get_hookcallers(plugin) or ()}
            if "ezw_step_types" not in hooks:
                found = f", but has {', '.join(sorted(hooks))}" if hooks else ""
                raise TypeError(f"it lacks a function ezw_step_types marked with hookimpl{found}")
            others = [other for other in self.manager.get_plugins() if other is not plugin]
            hook = self.manager.subset_hook_caller("ezw_step_types", others)
            offered = [_checked(step_type) for result in hook() for step_type in result]
        except BaseException:
            if self.manager.get_plugin(label) is plugin:
                self.manager.unregister(plugin)
            raise
        for step_type in offered:
            self.offers.setdefault(step_type.name, []).append(_Offer(label, step_type))

    def remove(self, plugin: object, label: str) -> None:
        self.manager.unregister(plugin)
        self.offers = {
            name: kept
            for name, offers in self.offers.items()
            if (kept := [offer for offer in offers if offer.plugin != label])
        }

    def scan(self) -> None:
        if self.scanned:
            return
        failures = []
        for entry in metadata.entry_points(group=GROUP):
            label = f"{entry.dist.name}:{entry.name}" if entry.dist else entry.name
            if label in self.tried:
                continue
            self.tried.add(label)  # first, since importing a plugin may look a name up
            try:
                self.add(entry.load(), label)
            except (Exception, SystemExit) as error:
                failures.append(f"the pillow-ezw plugin {label} was skipped: {error!r}")
            except KeyboardInterrupt:
                self.tried.remove(label)
                raise
        self.scanned = True
        for failure in failures:
            warnings.warn(failure, RuntimeWarning, stacklevel=2)


_registry = _Registry()


def _offer(name: str) -> _Offer | None:
    with _registry.lock:
        _registry.scan()
        offers = _registry.offers.get(name, [])
    if any(offer.step_type != offers[0].step_type for offer in offers):
        plugins = " and ".join(offer.plugin for offer in offers)
        raise ValueError(f"the step name {name!r} clashes: {plugins} define it; remove one")
    return offers[0] if offers else None


def find(name: str) -> StepType | None:
    """The type of this name. A name is only looked up, never imported."""
    offer = None if name in _RESERVED else _offer(name)
    return offer.step_type if offer else BUILT_IN.get(name)


def require(name: str) -> StepType:
    if step_type := find(name):
        return step_type
    known = step_names()
    nearest = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    raise ValueError(f"lifting: unknown step {name!r}; {hint}known steps: {', '.join(known)}")


def admit(step_type: StepType) -> StepType:
    """A type that a recipe holds as an object. A reader finds custom steps only by their name."""
    name = step_type.name
    if name in _RESERVED and step_type != BUILT_IN[name]:
        raise ValueError(f"lifting: the step name {name!r} clashes with a built-in type")
    if step_type.predict and (known := find(name)) != step_type:
        remedy = (
            "rename it" if known else "install it, or save and open within `lifting.registered`"
        )
        raise ValueError(
            f"lifting: a reader would look for the custom steps of {name!r} by that name, and find "
            f"{'another' if known else 'no'} type: {remedy}"
        )
    return step_type


def providers(steps: Iterable[Step]) -> dict[str, str]:
    """The distribution that defines each custom step, for the error of a reader that lacks it."""
    offers = {step.name: _offer(step.name) for step in steps if isinstance(step, CustomStep)}
    return {name: offer.plugin.partition(":")[0] if offer else "" for name, offer in offers.items()}


def step_names() -> list[str]:
    """The names of all the step types that a recipe can use."""
    with _registry.lock:
        _registry.scan()
        return sorted({*BUILT_IN, *_registry.offers})


class _Local:
    def __init__(self, step_types: tuple[StepType, ...]) -> None:
        self._step_types = step_types

    @hookimpl
    def ezw_step_types(self) -> Iterable[StepType]:
        return self._step_types


@contextmanager
def registered(*step_types: StepType) -> Iterator[None]:
    """Makes step types available to the whole process for a `with` block, with no installing.

    A type that is already available stays as it is.
    """
    with _registry.lock:
        _registry.scan()
        plugin = _Local(tuple(each for each in step_types if each not in BUILT_IN.values()))
        label = f"{LOCAL}:{id(plugin)}"
        _registry.add(plugin, label)
    try:
        yield
    finally:
        with _registry.lock:
            _registry.remove(plugin, label)
