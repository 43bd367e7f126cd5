"""Between pixels of three bytes and the four that Pillow keeps them in."""

from libc.stdint cimport uint8_t

from base.vector cimport b_pad, b_unpad


def repack(const uint8_t[:, :, ::1] source, uint8_t[:, :, ::1] target):
    """Copies (height, width, 3) pixels to (height, width, 4) with 255 for the last, or back."""
    cdef Py_ssize_t count = source.shape[0] * source.shape[1], i
    cdef const uint8_t* old = &source[0, 0, 0]
    cdef uint8_t* new = &target[0, 0, 0]
    cdef Py_ssize_t runs = max(0, count - 3) // 8, old_size = source.shape[2], k
    cdef Py_ssize_t new_size = target.shape[2]
    if not count or tuple(source.shape)[:2] != tuple(target.shape)[:2] or (
        (old_size, new_size) not in ((3, 4), (4, 3))
    ):
        raise ValueError("the pixels do not match")
    with nogil:
        for i in range(runs):
            if old_size == 3:
                b_pad(new + 32 * i, old + 24 * i)
            else:
                b_unpad(new + 24 * i, old + 32 * i)
        for i in range(8 * runs, count):
            for k in range(new_size):
                new[new_size * i + k] = old[old_size * i + k] if k < 3 else 255
