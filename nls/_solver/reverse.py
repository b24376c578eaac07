"""Reverse communication: the solve as a sequence of requests."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any

from nls._solver.arrays import Array
from nls._solver.enums import Status
from nls._solver.session import Session


class Request:
    """Something that a solve needs. Call `answer` or `fail` once, before taking the next.

    ==============  ====================================================
    `status`        The answer
    ==============  ====================================================
    EVAL_C          c(x)
    EVAL_J          J(x), as a matrix or as the values of its pattern
    EVAL_H          H(x, y), likewise
    EVAL_HPRODS     P(x, v), likewise
    EVAL_JPROD      J(x) v, or J(x)'v if `transpose`
    EVAL_HPROD      H(x, y) v
    EVAL_PREC       the preconditioned v, M(x)^-1 v
    MAGIC_STEP      a better pair than (x, c), or None
    ==============  ====================================================

    Its arrays are yours to keep or change. Those that a request does not use are None.
    """

    __slots__ = ("_dialogue", "c", "status", "transpose", "v", "x", "y")

    def __init__(self, dialogue: "Dialogue", session: Session, status: Status) -> None:
        self._dialogue = dialogue
        self.status = status
        arguments = session.arguments(status)
        self.x: Array = arguments["x"]
        self.y: Array | Any = arguments.get("y")
        self.v: Array | Any = arguments.get("v")
        self.c: Array | Any = arguments.get("c")
        self.transpose: bool = arguments.get("transpose", False)

    def answer(self, value: Any) -> None:
        """Give the value. If it is refused, as for a wrong shape, the request is still open."""
        self._dialogue.reply(self, lambda session: session.answer(self.status, value))

    def fail(self) -> None:
        """Say that the function is undefined here. At a trial point, the step is then shortened."""
        self._dialogue.reply(self, lambda session: session.answer_vector(None))

    def __repr__(self) -> str:
        return f"Request({self.status.name}, x={self.x!r})"


class Dialogue(Iterator[Request]):
    """The iterator over one solve's requests."""

    def __init__(self, session: Session, status: int, guard: AbstractContextManager[None]) -> None:
        self._session: Session | None = session
        self._status = status
        self._guard = guard
        self._open: Request | None = None

    @property
    def finished(self) -> bool:
        return self._status <= 0

    def abandon(self) -> None:
        """The solver has moved on, to another solve or import, or has been terminated."""
        self._session = None

    def _live_session(self) -> Session:
        if self._session is None:
            raise RuntimeError(
                "This solve is over: the solver has been terminated, or has begun another."
            )
        return self._session

    def __next__(self) -> Request:
        if self.finished:
            raise StopIteration
        with self._guard:
            session = self._live_session()
            if self._open is not None:
                raise RuntimeError(
                    f"The request {self._open.status.name} has no answer yet: "
                    "call its answer() or fail() before taking the next."
                )
            self._open = Request(self, session, Status(self._status))
            return self._open

    def reply(self, request: Request, send: Callable[[Session], int]) -> None:
        with self._guard:
            session = self._live_session()
            if request is not self._open:
                raise RuntimeError(f"The request {request.status.name} has been answered already.")
            turn = session.query.turn
            try:
                self._status = send(session)
            except BaseException:
                # A refused value leaves the request open. Ctrl-C inside the core does not.
                if session.query.turn != turn:
                    self.abandon()
                raise
            self._open = None
