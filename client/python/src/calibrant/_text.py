"""The one text of an attribute's value or an id, for calls, tables and replay.

A stream's groups go by this text, so a value that a release has sent keeps its text for good.
Where that text is likely to be a mistake, it comes with a warning.
"""

import decimal
import enum
import math
import numbers
import struct
import sys
from collections.abc import Collection
from dataclasses import is_dataclass
from typing import Any

from calibrant._errors import InvalidArgumentError, warn
from calibrant._times import as_text
from calibrant._values import is_arrow_scalar, is_missing, time_kind

_SPACES = " \t\n\v\f\r\xa0\u202f\u3000\ufeff" + "".join(map(chr, range(0x2000, 0x200C)))
# By a float's bytes, the power of two from which it no longer holds every whole number.
_EXACT_BITS = {2: 11, 4: 24, 8: 53}
_LONGEST_FLOAT32_TEXT = len("-0.000123456789")


def attribute_text(value: object) -> str:
    """The text that is sent for an attribute's value.

    None, NaN, NaT and nulls give "", which is a missing attribute. A whole number has no decimal
    point, since pandas turns a column of integers into floats once it has a gap. A boolean is True
    or False. A time is in RFC 3339 and UTC, or at midnight its date, since pandas holds dates as
    times. Spaces at either end are dropped, as `calibrant replay` drops them from a cell.
    """
    if type(value) is str:
        return value.strip(_SPACES)
    if time_kind(value) == "M":
        return as_text(value)
    text = _text(value).strip(_SPACES)
    if text and (doubt := _doubt(value, text)):
        warn(doubt)
    return text


def id_text(value: object) -> str:
    """As attribute_text, but with its spaces, since other programs must match an id."""
    if type(value) in (str, int):
        return str(value)
    if bits := _lost_bits(value):
        raise InvalidArgumentError(
            f"the id {value} is a float, and from 2**{bits} on such a float cannot tell one id "
            "from the next. Read the ids as text or as integers, as with dtype='string' or 'Int64'"
        )
    return _text(value)


def column_id_text(value: object) -> str:
    """As id_text, for a frame's column, whose narrow floats have the digits of Python's."""
    text = id_text(value)
    return _text(float(value)) if text and _is_float(value) else text  # type: ignore[arg-type]


def _text(value: object) -> str:
    if isinstance(value, enum.Enum):
        return _text(value.value)
    if isinstance(value, str | int):
        return str(value)
    if is_arrow_scalar(value) and _is_null(value):
        warn(f"Arrow's {value} is sent as missing. It was once sent as the text '{value}'")
        return ""
    if is_missing(value):
        return ""
    if time_kind(value):
        raise InvalidArgumentError(f"{value!r} can be written in many ways: format it as text")
    if isinstance(value, Collection) or is_dataclass(value):
        raise InvalidArgumentError(f"expected text or a number, not {type(value).__name__}")
    if (pandas := sys.modules.get("pandas")) is not None and isinstance(value, pandas.Interval):
        # The ends of pd.cut's intervals also turn into floats once their column has a gap.
        written = str(value)
        return f"{written[0]}{_text(value.left)}, {_text(value.right)}{written[-1]}"
    if _is_float(value):
        real = float(value)  # type: ignore[arg-type]
        if math.isnan(real):
            return ""
        if real.is_integer():
            return str(int(real))
    return str(value)


def _is_null(scalar: Any) -> bool:
    value = scalar.as_py()
    return value is None or (isinstance(value, float) and math.isnan(value))


def _is_float(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)


def _lost_bits(value: Any) -> int:
    """The bits of a float that is too large to tell whole numbers apart, and otherwise 0."""
    if is_arrow_scalar(value):
        value = value.as_py()
    if not _is_float(value):
        return 0
    bits = _EXACT_BITS.get(getattr(value, "itemsize", 8), 53)
    return bits if abs(float(value)) >= 2**bits else 0


def _doubt(value: Any, text: str) -> str:
    """Why the same value, from another source, may not join this text's group.

    It leaves the value out, so that Python shows it once for a whole column.
    """
    if is_arrow_scalar(value) and text != attribute_text(value.as_py()):
        return (
            f"an Arrow scalar of type {value.type} is sent as Arrow prints it, such as '1.0' for "
            "'1'. For the groups that frames give, pass a pyarrow.Table or the scalar's as_py()"
        )
    if isinstance(value, decimal.Decimal) and (value.is_nan() or text != _text(float(value))):
        return (
            "a Decimal is sent as it prints, so 1.50 is not in the group of the float 1.5. "
            "Convert it to a float, an int or text"
        )
    if _lost_bits(value) and math.isfinite(value):
        return (
            "an attribute is a float too large to tell one whole number from the next, so groups "
            "may merge. Read it as text or as integers"
        )
    is_long = isinstance(value, float) and len(text) > _LONGEST_FLOAT32_TEXT and "." in text
    if is_long and struct.unpack("f", struct.pack("f", value))[0] == value:
        return (
            "an attribute looks like a float32 made wider, so 0.1 is sent as 0.10000000149011612. "
            "For the group '0.1', round it or pass it as a numpy.float32"
        )
    return ""
