"""The queue into the loop. Other threads only ever post to it."""

import threading
from collections import deque
from collections.abc import Callable

Task = Callable[[], object]

MAX_BYTES = 32 * 1024 * 1024


class Inbox:
    """Urgent tasks pass ordinary ones, and each kind keeps its order."""

    def __init__(self) -> None:
        self._urgent: deque[tuple[Task | None, int]] = deque()
        self._ordinary: deque[tuple[Task | None, int]] = deque()
        self._bytes = 0
        lock = threading.Lock()
        self._filled = threading.Condition(lock)
        self._drained = threading.Condition(lock)

    def post(self, task: Task | None, urgent: bool = True, size: int = 0) -> None:
        """A task with a `size` waits while the inbox is full, which holds back the link that it came by."""
        with self._filled:
            if size:
                self._drained.wait_for(lambda: self._bytes < MAX_BYTES, 10)
            self._bytes += size
            (self._urgent if urgent else self._ordinary).append((task, size))
            self._filled.notify()

    def serve(self) -> None:
        """Run tasks until None is posted."""
        while task := self.take(None):
            task()
            del task  # With the file that it holds.

    def take(self, timeout: float | None = 0) -> Task | None:
        with self._filled:
            self._filled.wait_for(lambda: self._urgent or self._ordinary, timeout)
            if not (queue := self._urgent or self._ordinary):
                return None
            task, size = queue.popleft()
            if size:
                self._bytes -= size
                self._drained.notify()
            return task
