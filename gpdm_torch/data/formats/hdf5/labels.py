"""The column labels that pandas stores as a pickle, read as plain data. Nothing is imported, built or called."""

import pickletools
from typing import Any

from gpdm_torch.errors import GpdmError

_VALUES = {"UNICODE", "BINUNICODE", "SHORT_BINUNICODE", "STRING", "BINSTRING", "SHORT_BINSTRING"}
_VALUES |= {"INT", "LONG", "BININT", "BININT1", "BININT2", "FLOAT", "BINFLOAT", "NONE"}
_SIZES = {"EMPTY_LIST": 0, "EMPTY_TUPLE": 0, "TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3}


def literal(pickled: bytes) -> Any:
    """Text and numbers in lists. Tuples become lists too, and any other instruction is refused."""
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[Any, Any] = {}

    def taken(start: int) -> list[Any]:
        items, stack[start:] = stack[start:], []
        return items

    for opcode, argument, _ in pickletools.genops(pickled):
        match opcode.name:
            case name if name in _VALUES:
                stack.append(argument)
            case name if name in _SIZES:
                stack.append(taken(len(stack) - _SIZES[name]))
            case "MARK":
                marks.append(len(stack))
            case "LIST" | "TUPLE":
                stack.append(taken(marks.pop()))
            case "APPEND" | "APPENDS":
                items = taken(marks.pop() if opcode.name == "APPENDS" else len(stack) - 1)
                stack[-1].extend(items)
            case "PUT" | "BINPUT" | "LONG_BINPUT" | "MEMOIZE":
                memo[len(memo) if argument is None else argument] = stack[-1]
            case "GET" | "BINGET" | "LONG_BINGET":
                stack.append(memo[argument])
            case "PROTO" | "FRAME" | "STOP":
                pass
            case _:
                raise GpdmError("Its column names are Python objects, which are never unpickled. Save it as CSV.")
    return stack[-1]
