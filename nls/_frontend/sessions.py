"""Small sessions that are kept for the next solve, which then has nothing to allocate."""

from nls._frontend.arguments import Box
from nls._solver.binding import lib
from nls._solver.control import Control
from nls._solver.session import Session

_MOST_KEPT, _MOST_BYTES = 16, 2**22  # of all the idle sessions together

# A session is taken out while in use, so no other thread or nested solve can meet it.
_idle: dict[tuple[int, int, bool], "KeptSession"] = {}


class KeptSession(Session):
    """A session with a dense J, and nothing else but bounds."""

    _key: tuple[int, int, bool]

    @classmethod
    def borrow(cls, control: Control, n: int, m: int, box: Box | None) -> "KeptSession":
        key = n, m, box is None
        session = _idle.pop(key, None) or cls(control, n, m, ("dense", None, None), None)
        session._key = key
        if box is not None:
            session.bound(*box)
        return session

    def give_back(self) -> None:
        self._bytes, self._loss = lib.session_bytes(self._core), None
        if self._bytes <= _MOST_BYTES:
            _idle[self._key] = self
            kept = [session._bytes for session in list(_idle.values())]
            if len(kept) > _MOST_KEPT or sum(kept) > _MOST_BYTES:
                _idle.clear()
                _idle[self._key] = self
