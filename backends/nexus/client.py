"""Requests through `qnexus`, with each kind of failure turned into one of lindir's errors."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from lindir.errors import InputError, LindirError, require
from lindir.execution.jobs.queue import JobRefused, RequestFailed, Unreachable

_UNDECIDED = (408, 409, 499)
"""Client errors after which a request may have taken effect all the same."""
_SILENCE = 120.0
"""The seconds without a byte after which a request has stalled. No request waits for a job."""


class LoginRefused(InputError, JobRefused, RequestFailed):
    """Nexus turned the request away before looking at it."""


class RequestRefused(JobRefused, RequestFailed):
    """The request never reached Nexus, or Nexus rejected it."""


class NotFound(Unreachable):
    """Nexus does not have what was asked for at `path`, or no longer has it."""

    def __init__(self, path: str, is_gone: bool) -> None:
        super().__init__("Nexus no longer keeps it" if is_gone else "Nexus does not have it")
        self.path, self.is_gone = path, is_gone


@contextmanager
def requests() -> Iterator[ModuleType]:
    """Gives `qnexus`, which is imported this late because it patches asyncio.

    The client reports one kind of reply by several exceptions, and even by a `KeyError` if an
    error's body has no message. So failures are told apart by the last reply itself.
    """
    qnexus, httpx = require("qnexus", "nexus"), require("httpx", "nexus")
    replies: deque[Any] = deque(maxlen=1)
    hooks = qnexus.client.get_nexus_client().event_hooks

    def limit(request: Any) -> None:
        """The client would wait for ever. A hook also reaches the requests that renew a login."""
        request.extensions["timeout"] = httpx.Timeout(_SILENCE).as_dict()

    hooks["request"].append(limit)
    hooks["response"].append(replies.append)
    try:
        yield qnexus
    except LindirError:
        raise
    except qnexus.exceptions.AuthenticationError as error:
        raise LoginRefused("Nexus does not accept your login", "Run `qnx login`.") from error
    except (httpx.ConnectError, httpx.ConnectTimeout) as error:
        raise RequestRefused(f"Nexus cannot be reached: {_described(error)}") from error
    except (httpx.TransportError, OSError) as error:
        raise RequestFailed(f"a request to Nexus failed: {_described(error)}") from error
    except Exception as error:
        if not replies:
            raise
        raise _explained(replies[-1], error, qnexus) from error
    finally:
        hooks["request"].remove(limit)
        hooks["response"].remove(replies.append)


def _explained(reply: Any, error: Exception, qnexus: ModuleType) -> LindirError:
    code = reply.status_code
    if code == 401:
        return LoginRefused("Nexus does not accept your login", "Run `qnx login`.")
    is_missing = code in (404, 410) and reply.request.method == "GET"
    if is_missing or isinstance(error, qnexus.exceptions.ZeroMatches):
        return NotFound(reply.request.url.path, is_gone=code == 410)
    if code < 400:
        return RequestFailed(f"a reply of Nexus could not be read: {_described(error)}")
    body = "".join(c if c.isprintable() else " " for c in reply.text[:300])
    kind = RequestRefused if code < 500 and code not in _UNDECIDED else RequestFailed
    return kind(f"Nexus answered a request with {code} {reply.reason_phrase}: {body}")


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
