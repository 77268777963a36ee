"""Results are made for users, so their constructors stay out of ``help()`` and completion."""

import inspect
from abc import ABCMeta

_MACHINERY = ("__init__", "__annotations__", "__abstract", "__dataclass", "__match_args__")


class _WithoutConstructors(ABCMeta):
    def __dir__(cls) -> list[str]:
        return [
            name
            for name in super().__dir__()
            if not name.startswith(_MACHINERY)
            and not isinstance(inspect.getattr_static(cls, name, None), classmethod)
        ]

    @property
    def __signature__(cls) -> inspect.Signature:
        return inspect.Signature()


class Result(metaclass=_WithoutConstructors):
    def __copy__(self) -> "Result":
        return self

    def __dir__(self) -> list[str]:
        return sorted({*dir(type(self)), *vars(self)})
