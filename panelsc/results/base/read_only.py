"""A dict that refuses changes, yet prints, pickles and serialises as any dict does."""

from typing import Any, NoReturn


class ReadOnlyDict(dict[Any, Any]):
    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("Results cannot be changed. Take a copy with dict(...).")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)
