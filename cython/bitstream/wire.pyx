"""Writes and reads the fields of a header, one by one. `_base/wire.py` adds the errors."""

from libc.stdint cimport int64_t, uint8_t

from bitstream.fields cimport Fields, byte, counted, raw, signed_field, text, unsigned_field, within


cdef int put_unsigned(bytearray data, value) except -1:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    while value > 0x7F:
        data.append(value & 0x7F | 0x80)
        value >>= 7
    data.append(value)
    return 0


cdef int put_signed(bytearray data, value) except -1:
    """0, -1, 1, -2, ... are written as the unsigned 0, 1, 2, 3, ..."""
    return put_unsigned(data, 2 * value if value >= 0 else -2 * value - 1)


cdef class Writer:
    """Appends fields to `data`."""

    cdef readonly bytearray data

    def __cinit__(self):
        self.data = bytearray()

    def byte(self, value):
        self.data.append(value)

    def raw(self, data):
        self.data += data

    def unsigned(self, value):
        put_unsigned(self.data, value)

    def signed(self, value):
        put_signed(self.data, value)

    def signed_run(self, values):
        for value in values:
            put_signed(self.data, value)

    cpdef blob(self, data):
        put_unsigned(self.data, len(data))
        self.data += data

    def long_blob(self, data):
        """A blob whose length takes two bytes or more, so that a cap can be split beforehand."""
        self.data.append(len(data) & 0x7F | 0x80)
        put_unsigned(self.data, len(data) >> 7)
        self.data += data

    def text(self, str value not None):
        self.blob(value.encode())


cdef class Reader:
    """Takes fields from a complete, untrusted record. A subclass says what to raise."""

    cdef readonly bytes data
    cdef readonly str what
    cdef Fields fields

    def __cinit__(self, bytes data not None, str what):
        self.data, self.what = data, what
        self.fields = Fields(<const uint8_t*>data, 0, len(data))

    @property
    def position(self):
        return self.fields.position

    @property
    def remaining(self):
        return self.fields.size - self.fields.position

    def byte(self):
        try:
            return byte(&self.fields)
        except ValueError as error:
            raise self.refusal(error) from None

    def raw(self, count):
        try:
            return raw(&self.fields, max(0, min(count, self.fields.size + 1)))
        except ValueError as error:
            raise self.refusal(error) from None

    def unsigned(self):
        try:
            return unsigned_field(&self.fields)
        except ValueError as error:
            raise self.refusal(error) from None

    def signed(self):
        try:
            return signed_field(&self.fields)
        except ValueError as error:
            raise self.refusal(error) from None

    def within(self, int64_t low, int64_t high, str name):
        """An unsigned field that the format confines to `low`..`high`."""
        try:
            return within(&self.fields, low, high, name)
        except ValueError as error:
            raise self.refusal(error) from None

    def count(self, int64_t limit, str name):
        """An unsigned field that this reader accepts up to `limit`."""
        try:
            return counted(&self.fields, limit, name)
        except (ValueError, OverflowError) as error:
            raise self.refusal(error) from None

    def blob(self):
        return self.raw(self.unsigned())

    def text(self):
        try:
            return text(&self.fields)
        except ValueError as error:
            raise self.refusal(error) from None

    def parsed(self, kernel, *arguments):
        """What a kernel finds at this position. It reports as `fields.pxd` says."""
        try:
            found, end = kernel(self.data, self.fields.position, *arguments)
        except (ValueError, OverflowError) as error:
            raise self.refusal(error) from None
        self.fields.position = max(self.fields.position, min(<Py_ssize_t>end, self.fields.size))
        return found

    def finish(self):
        if self.fields.position < self.fields.size:
            raise self.refusal(ValueError(f"has {self.remaining} bytes too many"))
