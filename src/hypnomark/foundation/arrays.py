"""The array types that cross package borders. Docstrings give the shapes.

A record may have fields of these types. Its JSON then holds a number in each array's place, and
the arrays themselves travel beside it: see `SealedFile.write`.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema
from pydantic_core import core_schema


def _set_aside(array: np.ndarray, info: core_schema.SerializationInfo) -> str:
    arrays = info.context
    assert isinstance(arrays, dict), "A record with arrays is written with SealedFile.write."
    name = str(len(arrays))
    arrays[name] = array
    return name


def _put_back(value: Any, info: core_schema.ValidationInfo) -> np.ndarray:
    if isinstance(value, np.ndarray):
        return value
    if not isinstance(value, str) or value not in (info.context or {}):
        raise ValueError("an array is needed")
    array: np.ndarray = info.context[value]  # type: ignore[index]
    return array


_IN_A_RECORD = GetPydanticSchema(
    lambda *_: core_schema.with_info_plain_validator_function(
        _put_back,
        serialization=core_schema.plain_serializer_function_ser_schema(
            _set_aside, info_arg=True, when_used="json"
        ),
    )
)

Floats = Annotated[NDArray[np.floating[Any]], _IN_A_RECORD]
Integers = Annotated[NDArray[np.integer[Any]], _IN_A_RECORD]
Booleans = Annotated[NDArray[np.bool_], _IN_A_RECORD]
AnyArray = Annotated[NDArray[Any], _IN_A_RECORD]
