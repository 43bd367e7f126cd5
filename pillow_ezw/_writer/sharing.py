"""Shares a number of bytes among claimants that each have a least and a most useful size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from .._base.errors import CapTooSmallError

_ROUNDS = 6  # each may sate just one claim, so more would take quadratic time
_SATED = 0.98  # a result this far below its allowance has no use for more


class _Sized(Protocol):
    @property
    def size(self) -> int: ...


_Result = TypeVar("_Result", bound=_Sized)


@dataclass(frozen=True)
class Claim(Generic[_Result]):
    """`fit` returns a result of at most the size it is given, or raises `CapTooSmallError`.

    `complete` tells whether a result is as good as any larger one.
    """

    weight: int
    fit: Callable[[int], _Result]
    complete: Callable[[_Result], bool]

    def least(self) -> int:
        try:
            return self.fit(0).size
        except CapTooSmallError as error:
            return error.least


def share(claims: Sequence[Claim[_Result]], budget: int) -> list[_Result]:
    """Each claim gets its least, then bytes by weight; what one cannot use goes to the others."""
    if len(claims) == 1:
        return [claims[0].fit(budget)]
    leasts = [claim.least() for claim in claims]
    while sum(leasts) <= budget:
        if (results := _deal(claims, leasts, budget)) is not None:
            return results
    raise CapTooSmallError(sum(leasts))


def _deal(claims: Sequence[Claim[_Result]], leasts: list[int], budget: int) -> list[_Result] | None:
    """None if some leasts have grown with their allowances; `leasts` then has all the new ones."""
    results: dict[int, _Result] = {}
    hungry = list(range(len(claims)))
    rounds = _ROUNDS
    while True:
        rounds -= 1
        spare = budget - sum(leasts[index] for index in hungry)
        weight = sum(claims[index].weight for index in hungry)
        still_hungry, grown = [], False
        for index in hungry:
            claim = claims[index]
            allowance = leasts[index] + spare * claim.weight // weight
            try:
                result = results[index] = claim.fit(allowance)
            except CapTooSmallError as error:
                spare, weight = spare - (allowance - leasts[index]), weight - claim.weight
                leasts[index], grown = max(leasts[index] + 1, error.least), True
                continue
            spare -= result.size - leasts[index]
            weight -= claim.weight
            if claim.complete(result) or result.size < _SATED * allowance - 16:
                budget -= result.size
            else:
                still_hungry.append(index)
        if grown:
            return None
        if len(still_hungry) in (0, len(hungry)) or not rounds:
            return [results[index] for index in range(len(claims))]
        hungry = still_hungry
