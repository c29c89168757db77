"""How the kernels' named data lies in memory.

Numba passes each array to a function as seven words or more, so many arrays make a call slow to compile and
to run. What is read an item at a time is therefore one array of *records*. What is read eight items at a time
is *packed*: it reads like a named tuple of arrays of one shape, and is passed as an address and that shape.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model
from numba.np.arrayobj import populate_array

from tssqkp.solvers.native.runtime.lanes import LANES

Record = Any
Records = Any
LANES_FIELD = (np.float64, (LANES,))


def record(**fields: Any) -> np.dtype:
    """Fields of eight bytes each, or of lanes. Those with lanes come first, and stay aligned in an array."""
    formats = list(map(np.dtype, fields.values()))
    unit, size = max(each.itemsize for each in formats), sum(each.itemsize for each in formats)
    layout: Any = {"names": list(fields), "formats": formats, "itemsize": -(-size // unit) * unit}
    return np.dtype(layout, align=True)


class Packed(types.Type):
    def __init__(self, names: tuple[str, ...], ndim: int) -> None:
        self.names, self.array = names, types.Array(types.float64, ndim, "C")
        super().__init__(name=f"Packed({', '.join(names)}, {ndim}d)")


@register_model(Packed)
class _PackedModel(models.StructModel):
    def __init__(self, manager: Any, kind: Packed) -> None:
        members = [("address", types.intp), ("shape", types.UniTuple(types.intp, kind.array.ndim))]
        super().__init__(manager, kind, members)


@infer_getattr
class _PackedNames(AttributeTemplate):
    key = Packed

    def generic_resolve(self, kind: Packed, name: str) -> Any:  # type: ignore[override]
        """`block` is all the arrays as one, with a first axis more."""
        if name == "block":
            return kind.array.copy(ndim=kind.array.ndim + 1)
        return kind.array if name in kind.names else None


@lower_getattr_generic(Packed)
def _named_array(context: Any, builder: Any, kind: Packed, value: Any, name: str) -> Any:
    address, shape = (
        builder.extract_value(value, 0),
        cgutils.unpack_tuple(builder, builder.extract_value(value, 1)),
    )
    if name == "block":
        return _array(context, builder, types.float64, address, [address.type(len(kind.names)), *shape])
    offset = _product(builder, shape, 8 * kind.names.index(name))
    return _array(context, builder, types.float64, builder.add(address, offset), shape)


def _product(builder: Any, lengths: list[Any], factor: int) -> Any:
    product = cgutils.intp_t(factor)
    for length in lengths:
        product = builder.mul(product, length)
    return product


def _array(context: Any, builder: Any, entry: Any, address: Any, shape: list[Any]) -> Any:
    array = context.make_array(types.Array(entry, len(shape), "C"))(context, builder)
    size = context.get_abi_sizeof(context.get_data_type(entry))
    strides = [_product(builder, shape[axis + 1 :], size) for axis in range(len(shape))]
    data = builder.inttoptr(address, array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@intrinsic
def _array_at(_: Any, address: Any, shape: Any, kind: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _array(context, builder, kind.dtype, arguments[0], cgutils.unpack_tuple(builder, arguments[1]))

    return types.Array(kind.dtype, len(shape), "C")(address, shape, kind), build


@intrinsic
def _packed_at(_: Any, address: Any, shape: Any, kind: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, arguments[:2])

    return Packed(kind.instance_class._fields, len(shape))(address, shape, kind), build


@intrinsic
def _doubles_in(_: Any, shape: Any, kind: Any) -> Any:
    each = kind.dtype.size // 8 if isinstance(kind, types.DType) else len(kind.instance_class._fields)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _product(builder, cgutils.unpack_tuple(builder, arguments[0]), each)

    return types.intp(shape, kind), build


array_at: Any = _array_at  # array_at(address, shape, dtype)
packed_at: Any = _packed_at  # packed_at(address, shape, the class of a named tuple)
doubles_in: Any = _doubles_in  # doubles_in(shape, a record's dtype or such a class)
