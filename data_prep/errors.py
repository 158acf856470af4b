"""The one exception that means "the user can fix this", and its wording for a caller in Python."""

import re
from collections.abc import Callable, Collection
from functools import wraps
from inspect import signature
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_COMMAND_OR_FLAG = re.compile(r"`[^`]*`|(?<![^\s(])--(?P<name>[a-z]+(?:-[a-z]+)*)(?![\w/]|\.\w)")


class InputError(ValueError):
    """A bad file, option or value. The message names the file, the cause and the fix."""


def as_arguments(message: str, arguments: Collection[str]) -> str:
    """`message`, with `abp_unit` for --abp-unit if that is among `arguments`. A quoted command stays."""

    def respelt(match: re.Match[str]) -> str:
        name = (match["name"] or "").replace("-", "_")
        return f"`{name}`" if name in arguments else match[0]

    return _COMMAND_OR_FLAG.sub(respelt, message)


def names_arguments(
    *keywords: str,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Make a public function's errors name its arguments, and any further `keywords`, in place of flags.

    Messages are written once, for the command line. A command calls the function through `inspect.unwrap`.
    """

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @wraps(function)
        def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            try:
                return function(*args, **kwargs)
            except InputError as error:
                error.args = (as_arguments(str(error), {*signature(function).parameters, *keywords}),)
                raise

        return call

    return decorate
