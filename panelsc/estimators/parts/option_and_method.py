"""Let a text option take the name of a public method, without breaking calls of the method."""

from collections.abc import Callable
from functools import partial
from typing import Any


class OptionAndMethod:
    """On an instance it is the option's text, which can also be called."""

    def __init__(self, name: str, default: str, method: Callable[..., Any]) -> None:
        self._name, self._default, self._method = name, default, method

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self._method
        value = vars(instance).get(self._name, self._default)
        if not isinstance(value, str):
            return value
        text = _CallableText(value)
        text.call = partial(self._method, instance)
        return text

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self._name] = str(value) if isinstance(value, str) else value


class _CallableText(str):
    call: Callable[..., Any]

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.call(*arguments, **keywords)
