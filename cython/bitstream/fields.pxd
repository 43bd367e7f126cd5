# The fields of an untrusted record, as `_base/wire.py` defines them.
#
# A damaged record raises ValueError, with words that continue "the header ...". One that is beyond
# a limit raises OverflowError, with words that continue "EZW file ...".

from libc.stdint cimport int64_t, uint8_t

cdef struct Fields:
    const uint8_t* data
    Py_ssize_t position, size


cdef inline Fields fields_of(bytes data, Py_ssize_t start) except *:
    if data is None or not 0 <= start <= len(data):
        raise IndexError("the position is outside the record")
    return Fields(<const uint8_t*>data, start, len(data))


cdef inline const uint8_t* take(Fields* fields, int64_t count) except NULL:
    if count > fields.size - fields.position:
        raise ValueError("ends inside a field")
    fields.position += count
    return fields.data + fields.position - count


cdef inline int byte(Fields* fields) except -1:
    return take(fields, 1)[0]


cdef inline int64_t unsigned_field(Fields* fields) except -1:
    cdef int64_t value = 0, part
    cdef int shift
    for shift in range(0, 63, 7):
        part = byte(fields)
        value |= (part & 0x7F) << shift
        if part < 0x80:
            return value
    raise ValueError("holds an overlong number")


cdef inline int64_t signed_field(Fields* fields) except? -99999:
    cdef int64_t value = unsigned_field(fields)
    return (value >> 1) ^ -(value & 1)


cdef inline int64_t within(Fields* fields, int64_t low, int64_t high, str name) except -1:
    cdef int64_t value = unsigned_field(fields)
    if not low <= value <= high:
        raise ValueError(f"gives {name} as {value}, outside {low} to {high}")
    return value


cdef inline int64_t counted(Fields* fields, int64_t limit, str name) except -1:
    cdef int64_t value = unsigned_field(fields)
    if value > limit:
        raise OverflowError(f"has {value} {name}; the limit is {limit}")
    return value


cdef inline bytes raw(Fields* fields, int64_t count):
    return (<const char*>take(fields, count))[:count]


cdef inline str text(Fields* fields):
    try:
        return raw(fields, unsigned_field(fields)).decode()
    except UnicodeDecodeError:
        raise ValueError("holds text that is not UTF-8") from None
