"""Keeping a worker from compiling, so that its parent can do that once for all of them."""

from numba.core import event


class _Refusal(event.Listener):
    def __init__(self, error: type[BaseException]) -> None:
        self.error = error

    def on_start(self, _: object) -> None:
        raise self.error

    def on_end(self, _: object) -> None:
        pass


def refuse_to_compile(error: type[BaseException]) -> None:
    """From now on a kernel that is neither loaded nor cached raises `error`, and says nothing."""
    event._registered["numba:compile"] = [_Refusal(error)]
