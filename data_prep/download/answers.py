"""What a server's answer means: the file, a reason to try again, or a file that cannot be had."""

import re
from http import HTTPStatus

import requests

_PASSING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_ABSENT = (HTTPStatus.NOT_FOUND, HTTPStatus.GONE)


class UnavailableError(Exception):
    """One file cannot be had; the others may."""


class NotFoundError(UnavailableError):
    """The server says that it has no such file."""


class RangeIgnoredError(UnavailableError):
    """The server sends the file only from its start."""


class TryAgainError(Exception):
    """A fault that may pass. `wait_s` is how long the server asked us to stay away."""

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def raise_for_refusal(response: requests.Response, was_range: bool) -> None:
    """Close `response` and raise, unless it holds the file, or says that the range lies past its end."""
    status = response.status_code
    is_past_the_end = was_range and status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE
    if status in (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT) or is_past_the_end:
        return
    response.close()
    if status in _PASSING or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        asked = response.headers.get("Retry-After", "")
        raise TryAgainError(f"HTTP {status}", float(asked) if asked.isdecimal() else 0.0)
    raise (NotFoundError if status in _ABSENT else UnavailableError)(f"HTTP {status}")


def first_byte_sent(response: requests.Response) -> int:
    """Where in the file the body of `response` begins."""
    if response.status_code != HTTPStatus.PARTIAL_CONTENT:
        return 0
    stated = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
    if not stated:
        raise TryAgainError("the server did not say which part of the file it sent")
    return int(stated[1])
