"""`State` and `RulesJob` in compiled code: a pointer to one 64-bit slot for each annotated field.

Arrays are bare pointers, so nothing counts references or checks the engine's own indices. That
makes the code several times faster, and quicker to compile, than with numba's named tuples.
"""

import inspect
import struct
from collections.abc import Iterable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numpy.typing import NDArray

from mafia_engine.compiled.rules.job import RulesJob
from mafia_engine.rules.state import Flags, Floats, Integers, State, Word, Words

_SLOT = ir.IntType(64)
SLOTS = _SLOT.as_pointer()
# For each annotation: its numba type, and how Python packs a value of it.
_SCALARS: dict[Any, tuple[Any, str]] = {
    int: (numba.int64, "q"),
    bool: (numba.boolean, "q"),
    float: (numba.float64, "d"),
    Word: (numba.uint64, "Q"),
}
_ARRAYS: dict[Any, Any] = {
    Integers: numba.int64,
    Floats: numba.float64,
    Flags: numba.uint8,
    Words: numba.uint64,
}


class Pointer(types.Type):
    """The base of our types. Compiled code passes each of them as the address of some slots."""

    def attribute_type(self, name: str) -> Any:
        """A numba type or an intrinsic. None if there is no such attribute."""

    def get(self, context: Any, builder: Any, slots: Any, name: str) -> Any:
        raise NotImplementedError


class Struct(Pointer):
    def __init__(self, cls: type) -> None:
        super().__init__(cls.__name__)
        annotated = inspect.get_annotations(cls).items()
        self.fields = {
            name: kind for name, kind in annotated if kind in _SCALARS or kind in _ARRAYS
        }
        self.extras: dict[str, Pointer] = {}  # further attributes, which share the slots

    def attribute_type(self, name: str) -> Any:
        kind = self.fields.get(name)
        if kind in _ARRAYS:
            return types.CPointer(_ARRAYS[kind])
        return _SCALARS[kind][0] if kind else self.extras.get(name)

    def get(self, context: Any, builder: Any, slots: Any, name: str) -> Any:
        if name in self.extras:
            return slots
        return builder.load(self.address(context, builder, slots, name))

    def address(self, context: Any, builder: Any, slots: Any, name: str) -> Any:
        slot = cgutils.gep_inbounds(builder, slots, list(self.fields).index(name))
        return builder.bitcast(slot, context.get_value_type(self.attribute_type(name)).as_pointer())

    def pack(self, value: object, slots: NDArray[np.int64] | None = None) -> NDArray[np.int64]:
        """The slots for a Python object, which must outlive their use. The last is their address.

        Given its earlier `slots`, it keeps the addresses of the arrays, which are slow to find.
        """
        is_new = slots is None
        slots = np.zeros(len(self.fields) + 1, np.int64) if slots is None else slots
        slots[-1] = slots[-1] or slots.ctypes.data
        for index, (name, kind) in enumerate(self.fields.items()):
            if kind in _SCALARS:
                struct.pack_into(_SCALARS[kind][1], slots.data, 8 * index, getattr(value, name))
            elif is_new:
                slots[index] = np.asarray(getattr(value, name)).ctypes.data
        return slots

    def unpack(self, slots: NDArray[np.int64], into: object) -> None:
        for index, (name, kind) in enumerate(self.fields.items()):
            if kind in _SCALARS:
                [field] = struct.unpack_from(_SCALARS[kind][1], slots.data, 8 * index)
                setattr(into, name, slots.item(index) & 1 == 1 if kind is bool else field)


STATE, JOB = Struct(State), Struct(RulesJob)


def register(cls: type) -> type:
    """numba looks up a data model by the exact class of a type."""

    class Model(models.PrimitiveModel):
        def __init__(self, manager: Any, kind: Any) -> None:
            super().__init__(manager, kind, SLOTS)  # type: ignore[no-untyped-call]

    register_model(cls)(Model)
    return cls


register(Struct)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Pointer

    def generic_resolve(self, kind: Pointer, name: str) -> Any:  # type: ignore[override]
        found = kind.attribute_type(name)
        is_type = found is None or isinstance(found, types.Type)
        return found if is_type else self.context.resolve_value_type(found)


def _get(context: Any, builder: Any, kind: Pointer, slots: Any, name: str) -> Any:
    return kind.get(context, builder, slots, name)


def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, value_type), (slots, value) = signature.args, arguments
    value = context.cast(builder, value, value_type, kind.attribute_type(name))
    builder.store(value, kind.address(context, builder, slots, name))


lower_getattr_generic(Pointer)(_get)
lower_setattr_generic(Struct)(_set)


_CHANGING = [
    index
    for index, kind in enumerate(STATE.fields.values())
    if kind in _SCALARS and index >= list(STATE.fields).index("counter")
]


def _copy(builder: Any, indices: Iterable[int], source: Any, target: Any) -> None:
    for index in indices:
        value = builder.load(cgutils.gep_inbounds(builder, source, index))
        builder.store(value, cgutils.gep_inbounds(builder, target, index))


def _copy_to_stack(builder: Any, layout: Struct, slots: Any) -> Any:
    """LLVM keeps such a copy in registers, as long as no function is given its address."""
    local = cgutils.alloca_once(builder, _SLOT, len(layout.fields) + 1)
    _copy(builder, range(len(layout.fields) + 1), slots, local)
    return local


def copy_changes(builder: Any, source: Any, target: Any) -> None:
    _copy(builder, _CHANGING, source, target)


def original_of(builder: Any, state: Any) -> Any:
    """The slots that this state was copied from."""
    address = builder.load(cgutils.gep_inbounds(builder, state, len(STATE.fields)))
    return builder.inttoptr(address, SLOTS)


def opener(kind: Pointer, layout: Struct) -> Any:
    """An intrinsic that takes the address of some slots, and returns a copy of them as `kind`."""

    def open_slots(typing_context: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _copy_to_stack(builder, layout, builder.inttoptr(arguments[0], SLOTS))

        return kind(address), build

    return intrinsic(open_slots)


def _close_state(typing_context: Any, state: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        copy_changes(builder, arguments[0], builder.inttoptr(arguments[1], SLOTS))
        return context.get_dummy_value()

    return types.none(state, address), build


close_state: Any = intrinsic(_close_state)  # copies the slots back
