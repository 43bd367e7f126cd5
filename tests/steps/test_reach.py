"""A custom step type that declares its reach."""

from dataclasses import replace

import numpy as np
import pytest

from pillow_ezw import decode, encode, lifting
from pillow_ezw.lifting import HH, HL, LH, LL, CustomStep
from pillow_ezw.testing import check_step_type

from pictures import photo


def far_type(shapes):
    def design(stage, parameters):
        return [CustomStep(c, phase) for c in range(stage.channels) for phase in (HH, LH, HL)]

    def predict(sources):
        shapes.append(sources.shape)
        other = HL if sources.phase == LH else LH  # a residual, for one of them
        near, far = (sources.shifted(sources.channel, *at) for at in ((LL, 0, 0), (other, -3, 3)))
        return near + (far >> 3)

    return lifting.StepType("far", design, kind="planar", predict=predict, reach=3)


@pytest.mark.parametrize("reduce", [0, 1])
def test_a_box_costs_a_box_and_has_the_same_pixels(reduce):
    shapes = []
    with lifting.registered(far_type(shapes)):
        data = encode(photo(500, 520, 1), lifting="far", levels=2)
        whole = decode(data, reduce=reduce)
        for left, top in (0, 0), (101, 120), (230, 221):
            shapes.clear()
            box = decode(data, box=(left, top, left + 20, top + 21), reduce=reduce)
            assert np.array_equal(box, whole[top : top + 21, left : left + 20])
            assert 0 < max(map(max, shapes)) < 50
    with lifting.registered(replace(far_type(shapes), reach=None)):
        decode(data, box=(101, 120, 110, 130))
        assert max(shapes) == (250, 260)


def test_the_check_finds_a_reach_that_is_too_short():
    with pytest.raises(AssertionError, match="the reach of 2"):
        check_step_type(replace(far_type([]), reach=2))
    check_step_type(far_type([]))


@pytest.mark.parametrize("reach", [-1, 128, 1.5])
def test_an_impossible_reach_is_refused(reach):
    with pytest.raises(ValueError, match="reach is an integer"):
        replace(far_type([]), reach=reach)
