"""Alpha goes to a part of its own, which stays exact unless `alpha_quality` is given."""

from ..._base.errors import CapTooSmallError
from ..._base.records import replace
from ..._container.frames import Frame, Role
from .. import choice, patterns
from ..transit import Array, Draft, Forward, Inverse, Request, Way


def forward(draft: Draft, rest: Forward) -> Frame:
    if not draft.frame.kind.alpha or draft.way is Way.FLAT:
        return rest(draft)
    planes = draft.frame.planes
    alpha = draft.channels(slice(-planes, None), role=Role.ALPHA, room=None)
    hidden = patterns.hidden(draft)

    def finish(frame: Frame) -> Frame:
        return rest(draft.channels(slice(-planes), frame=frame, hidden=hidden))

    if _is_constant(alpha.samples):  # the dictionary coder needs no body, so no cut loses it
        return finish(rest(replace(alpha, way=Way.FLAT)))
    if draft.options.alpha_quality is None or draft.way is not Way.LOSSY:
        return finish(choice.exact(alpha, rest))
    alpha = replace(
        alpha, options=replace(draft.options, quality=draft.options.alpha_quality, psnr=None)
    )
    if draft.room is None:
        return finish(choice.loose(alpha, rest))
    # Alpha takes at most a channel's share of the room, and gives way if the picture needs it.
    share = (draft.room - draft.frame.size) // draft.frame.kind.channels
    try:
        return finish(choice.loose(replace(alpha, room=draft.frame.size + share), rest))
    except CapTooSmallError:
        return finish(choice.loose(replace(alpha, room=0), rest))


def inverse(request: Request, rest: Inverse) -> Array:
    if Role.ALPHA not in request.parts:
        return rest(request)
    samples, planes = request.array(), request.frame.planes
    rest(request.into(samples, slice(-planes)))  # first, as it may take alpha's bytes for padding
    rest(request.into(samples, slice(-planes, None), role=Role.ALPHA))
    return samples


def _is_constant(alpha: Array) -> bool:
    middle = alpha[len(alpha) // 2, alpha.shape[1] // 2, 0]
    return bool(alpha[0, 0, 0] == middle and alpha.min() == alpha.max())
