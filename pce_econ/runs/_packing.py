"""Pickle functions so that a fresh interpreter can load them."""

import io
import sys
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from ..errors import InputError


class _Pickler(cloudpickle.Pickler):
    """Also sends the code of a module that was loaded from a path, which no worker can import."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.copied: list[ModuleType] = []

    def reducer_override(self, value: Any) -> Any:
        module = value if isinstance(value, ModuleType) else None
        if isinstance(value, FunctionType | type):
            module = sys.modules.get(value.__module__)
        if module is not None and _is_unreachable(module.__name__):
            cloudpickle.register_pickle_by_value(module)
            self.copied.append(module)
        return super().reducer_override(value)


_importable = {"__main__", "__mp_main__"}  # cloudpickle sees to these


def _is_unreachable(name: str) -> bool:
    top = name.partition(".")[0]
    if top not in _importable and any(finder.find_spec(top, None) for finder in sys.meta_path):
        _importable.add(top)
    return not (
        top in _importable
        or name not in sys.modules
        or name in cloudpickle.list_registry_pickle_by_value()
    )


def pack(value: Any) -> bytes:
    """Pickle a function or its items, or say why that cannot be done."""
    pickler = _Pickler(file := io.BytesIO())
    try:
        pickler.dump(value)
    except Exception as error:
        raise InputError(
            f"The function cannot be sent to worker processes ({error}). Open files, locks and "
            "connections inside the function, or run without n_jobs and executor."
        ) from error
    finally:
        for module in pickler.copied:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()
