"""Letters that go straight from one rank to another, without waiting for the colony's exchange."""

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.search.parameters import POST
from bbha_mpi.search.transport import Done, Transport

Send = Callable[[int, Any], None]


class Inbox:
    """Hands letters from the thread that calls MPI to the thread that works."""

    def __init__(self) -> None:
        self.letters: deque[Any] = deque()
        self.is_awaited = False
        self._arrived = threading.Event()

    def put(self, letter: Any) -> None:
        self.letters.append(letter)
        self._arrived.set()

    def wake(self) -> None:
        """End a wait, for something other than a letter."""
        self._arrived.set()

    def wait(self, seconds: float) -> None:
        """Until there is a letter, or for that long."""
        if not self.letters:
            self.is_awaited = True
            self._arrived.wait(seconds)
            self.is_awaited = False
        self._arrived.clear()


class Post:
    """Any thread may `send`. The transport's own thread calls the rest, and so makes `deliver` run.

    Letters from one rank to another are delivered in the order in which they were sent.
    """

    def __init__(self, transport: Transport, deliver: Callable[[Any], None]) -> None:
        self._transport, self._deliver = transport, deliver
        self._outbox: deque[tuple[int, Array]] = deque()
        self._sending: list[tuple[Done, Array]] = []
        # By sender, so that one that stalls in mid-letter holds up no other.
        self._receiving: dict[int, deque[tuple[Done, Array]]] = {}
        self._posted = threading.Event()
        self._sent, self._received = np.zeros(transport.size, np.int64), 0
        self._last_letter = time.monotonic()
        self.bytes = 0

    def send(self, to: int, letter: Any) -> None:
        data = bytearray(pickle.dumps(letter, pickle.HIGHEST_PROTOCOL))
        self._outbox.append((to, np.frombuffer(data, np.uint8)))
        self._posted.set()

    def wake(self) -> None:
        """End the pause that is under way."""
        self._posted.set()

    def pump(self) -> None:
        """Move every transfer on, and deliver what has arrived."""
        self._posted.clear()
        while self._outbox:
            to, data = self._outbox.popleft()
            self._sending.append((self._transport.send(data, to), data))
            self._sent[to] += 1
            self._note(data)
        self._move_transfers()

    def _move_transfers(self) -> None:
        self._sending = [(done, data) for done, data in self._sending if not done()]
        while (waiting := self._transport.probe()) is not None:
            sender, length = waiting
            data = np.empty(length, np.uint8)
            transfer = self._transport.receive(data, sender), data
            self._receiving.setdefault(sender, deque()).append(transfer)
        for sender, transfers in list(self._receiving.items()):
            while transfers and transfers[0][0]():
                _, data = transfers.popleft()
                self._received += 1
                self._note(data)
                self._deliver(pickle.loads(data.data))
            if not transfers:
                del self._receiving[sender]

    def _note(self, data: Array) -> None:
        self.bytes += len(data)
        self._last_letter = time.monotonic()

    def pause(self, is_awaited: bool, longest: float = POST.busy_seconds) -> None:
        """Sleep until the next `pump` is due. MPI can only be polled, and each poll costs time.

        So polls are frequent only while the rank has nothing else to do and letters are flowing.
        """
        is_flowing = time.monotonic() - self._last_letter < POST.flowing_seconds
        if self._sending or self._receiving:
            seconds = POST.transfer_seconds
        elif is_awaited and is_flowing:
            seconds = POST.idle_seconds
        else:
            seconds = longest
        self._posted.wait(self._transport.crowd.pause(seconds))

    @property
    def is_sending(self) -> bool:
        return bool(self._outbox or self._sending)

    def until(self, done: Done) -> None:
        """For a thread that has nothing else to do."""
        self.pump()
        while not done():
            self.pause(is_awaited=True)
            self.pump()

    def close(self, idle: Callable[[], None] = lambda: None) -> None:
        """Deliver every letter that any rank has sent so far. All ranks call this together.

        Letters that are sent from now on are dropped.
        """
        self.pump()
        transport = self._transport
        counts = np.empty((transport.size, transport.size), np.int64)
        gathered = transport.allgather(self._sent.view(np.uint8), counts.view(np.uint8))
        self._drain_until(gathered, idle)
        expected = int(counts[:, transport.rank].sum())
        self._drain_until(lambda: self._received == expected and not self._sending, idle)
        # No rank may leave, and send letters of another kind, while one is still taking these in.
        mine, everyone = np.zeros(1, np.uint8), np.empty((transport.size, 1), np.uint8)
        all_done = transport.allgather(mine, everyone)
        while not all_done():
            idle()
            time.sleep(self._transport.crowd.pause(POST.idle_seconds))

    def _drain_until(self, done: Done, idle: Callable[[], None]) -> None:
        while not done():
            self._move_transfers()
            idle()
            time.sleep(self._transport.crowd.pause(POST.idle_seconds))
