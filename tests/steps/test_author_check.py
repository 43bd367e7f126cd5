"""`check_step_type` passes every shipped type, and catches each kind of fault."""

import itertools

import numpy as np
import pytest

from pillow_ezw import lifting
from pillow_ezw.lifting import HH, LL, CustomStep, StepType
from pillow_ezw.testing import check_step_type

TERMS = [
    *(
        "cdf 2,2",
        "cdf 3,5",
        "cdf97",
        "haar",
        "daubechies 12",
        "pywt sym4",
        "cheby 2",
        "cheby 4,.05",
    ),
    *("weight 1.3", "weight minbound", "predict .5,.5 edge=zero", "update .2 edge=periodic"),
    *("minenergy 50", "minenergy 3 lines=2 edge=periodic", "minenergysym 6 edge=zero"),
    *(
        "minbound 3",
        "minboundsym 4",
        "minenergy2d 5",
        "geomean",
        "fitted",
        "colour pca",
        "colour rct",
    ),
]


@pytest.mark.parametrize("term", TERMS)
def test_shipped_types_pass(term):
    name, _, parameters = term.partition(" ")
    assert check_step_type(name, parameters) is None


COUNTER = itertools.count()


def custom(predict, data=lambda stage: b"\1"):
    def design(stage, parameters):
        return [CustomStep(0, HH, data(stage))]

    return StepType("faulty", design, kind="planar", predict=predict)


def copy(sources):
    return sources.shifted(0, LL, 0, 0)


def sized(sources):
    return np.zeros(tuple(sources.data), int)


FAULTS = {
    "design on .* shape .1, 1, 1.*IndexError": StepType(
        "faulty", lambda stage, _: [lifting.predict([stage.odd[0, 0, 0] / 2**32])]
    ),
    "design on the constant -32768": StepType(
        "faulty", lambda stage, _: [lifting.predict([1 / (int(stage.even.min()) + 32768)])]
    ),
    "determinism .* other steps": custom(copy, lambda _: b"%d" % next(COUNTER)),
    "determinism .* other coefficients": custom(lambda sources: copy(sources) + next(COUNTER)),
    "design .* reads its own target": custom(lambda sources: sources.plane(0, HH)),
    "design .* must predict integers": custom(lambda sources: copy(sources) / 2),
    "a size it was not designed for": custom(sized, lambda stage: bytes(stage.plane(0, HH).shape)),
    "damaged data b''.*IndexError": custom(lambda sources: copy(sources) + sources.data[0]),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named(message):
    with pytest.raises(AssertionError, match=f"(?s)'faulty' fails the check of .*{message}"):
        check_step_type(FAULTS[message])
    assert "faulty" not in lifting.step_names()


def test_a_step_that_remembers_its_design_is_not_reversible():
    pending = []

    def design(stage, parameters):
        pending.append(1)
        return [CustomStep(0, HH)]

    def predict(sources):
        return copy(sources) + (pending.pop() if pending else 0)

    with pytest.raises(AssertionError, match="reversibility"):
        check_step_type(StepType("stateful", design, kind="planar", predict=predict))
