"""What the daemon keeps on disk: a lock, the saved state and the journal.

Files are named after the plant, so that plants can share a folder. Writing happens in a thread.
What cannot be written is kept, within a bound, and tried again; the dispatch never waits for it.
"""

import asyncio
import fcntl
import glob
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import structlog

from dispatcher.daemon.clock import steady_s
from dispatcher.daemon.snapshot import Snapshot
from dispatcher.errors import InfeasibleError, InputError
from dispatcher.files import atomic_write
from dispatcher.monitor.journal import Entry, Journal
from dispatcher.plant.sections.document import Settings

log = structlog.get_logger()

MAX_WAITING_ENTRIES = 2000
ENTRIES_PER_WRITE = 50
HUNG_S = 10.0
RETRY_S = 1.0


class Storage:
    def __init__(self, settings: Settings) -> None:
        self._folder = folder = settings.storage.dir
        self._name = name = settings.plant.name
        self.state_path = folder / f"state-{name}.json"
        self._journal = Journal(folder, name, int(settings.storage.journal_mb * 1e6))
        self._state: bytes | None = None
        self._entries: deque[Entry] = deque(maxlen=MAX_WAITING_ENTRIES)
        self._problems: dict[str, str] = {}
        self._work = asyncio.Event()
        self._closing = False
        self._writing_since_s: float | None = None

    @property
    def problem(self) -> str | None:
        if self._writing_since_s is not None and steady_s() - self._writing_since_s > HUNG_S:
            return f"The disk of {self._folder} does not answer."
        return " ".join(self._problems.values()) or None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other daemons of this plant out of the folder. The lock dies with the process."""
        with ExitStack() as stack:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context((self._folder / f"daemon-{self._name}.lock").open("ab"))
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._finish_last_save()
            except BlockingIOError:
                raise InfeasibleError(
                    f"another dispatcher for plant {self._name!r} is already running from "
                    f"{self._folder}; stop it, or give a standby its own storage.dir"
                ) from None
            except OSError as error:
                # The election at the broker still keeps two daemons apart.
                log.warning("cannot lock storage", folder=str(self._folder), cause=error.strerror)
            yield

    def load(self, restore: Callable[[Snapshot], None]) -> None:
        """Hand over the saved state. If it cannot be used, it is set aside under another name."""
        try:
            restore(Snapshot.read(self.state_path.read_bytes()))
        except (FileNotFoundError, NotADirectoryError):
            return
        except (InputError, OSError) as error:
            self._set_aside(str(error))

    def save(self, state: bytes) -> None:
        self._state = state
        self._work.set()

    def record(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._work.set()

    async def run(self) -> None:
        """Write until `close` has been called and everything has been tried."""
        while True:
            closing = self._closing
            self._work.clear()
            failed = not await self._write_waiting()
            if closing and (failed or not self._entries):
                return
            if failed or not self._entries:
                with suppress(TimeoutError):
                    async with asyncio.timeout(RETRY_S if failed else None):
                        await self._work.wait()

    def close(self) -> None:
        self._closing = True
        self._work.set()

    async def _write_waiting(self) -> bool:
        # The state goes first, since a crash loses more with it than with a line of the journal.
        state, self._state = self._state, None
        if state and not await self._attempt("state", lambda: self._write_state(state)):
            self._state = self._state or state
        count = min(len(self._entries), ENTRIES_PER_WRITE)
        entries = [self._entries.popleft() for _ in range(count)]
        if entries and not await self._attempt("journal", lambda: self._journal.append(entries)):
            self._entries = deque([*entries, *self._entries], MAX_WAITING_ENTRIES)
        return not self._problems

    async def _attempt(self, what: str, write: Callable[[], None]) -> bool:
        self._writing_since_s = steady_s()
        try:
            await asyncio.to_thread(write)
        except (OSError, TypeError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            text = f"Cannot write the {what} in {self._folder}: {cause}."
            if what not in self._problems:
                log.error("storage failed, dispatch goes on", cause=text)
            self._problems[what] = text
            return False
        finally:
            self._writing_since_s = None
        if self._problems.pop(what, None):
            log.info("storage works again", what=what)
        return True

    def _write_state(self, state: bytes) -> None:
        with atomic_write(self.state_path) as file:
            file.write(state)

    def _finish_last_save(self) -> None:
        """A save spends nearly all its time in fsync, so a killed one is usually complete."""
        for partial in self._folder.glob(f".{glob.escape(self.state_path.name)}.*.partial"):
            try:
                Snapshot.read(partial.read_bytes())
            except InputError:
                partial.unlink()
            else:
                partial.replace(self.state_path)

    def _set_aside(self, cause: str) -> None:
        kept = self.state_path.with_name(f"{self.state_path.name}.damaged-{time.time_ns()}")
        try:
            self.state_path.rename(kept)
        except OSError:
            kept = self.state_path
        log.error("saved state is damaged, starting without it", cause=cause, kept_as=str(kept))
