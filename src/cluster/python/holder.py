"""Runs in a Dask worker, to which bridge.py sends it as text. It keeps one Node child, and passes messages to it and its peers."""

from __future__ import annotations

import asyncio
import os
import shutil
import socket
import struct
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Protocol

Reply = dict[str, bytes | str]
ENTRY = Path("dist", "cluster", "shard.js")


class Peer(Protocol):
    async def __call__(self, **message: object) -> Reply: ...


class Worker(Protocol):
    """What is used of distributed.Worker."""

    address: str
    handlers: dict[str, object]

    def rpc(self, address: str) -> object: ...


def find_entry(host_package: str) -> Path | None:
    if "DAWNWOOD_HOME" in os.environ:
        folders = [Path(os.environ["DAWNWOOD_HOME"])]
    else:
        command = shutil.which("dawnwood")
        folders = [Path(host_package), *(Path(command).resolve().parents[2:3] if command else [])]
    return next((folder / ENTRY for folder in folders if (folder / ENTRY).is_file()), None)


class Holder:
    """The child ends when it is told to, when the bridge has been silent for `lease` seconds, or when this process ends."""

    def __init__(self, worker: Worker, name: str, command: list[str], lease: float) -> None:
        self.worker, self.name, self.lease = worker, name, lease
        (child_in, requests), (answers, child_out), (beats, child_beats) = os.pipe(), os.pipe(), os.pipe()
        ends = [child_in, child_out, child_beats]
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(answers, fcntl.F_SETPIPE_SZ, 1 << 20)
                fcntl.fcntl(requests, fcntl.F_SETPIPE_SZ, 1 << 20)
        # In a group of its own, a stopped child is hung up on when its parent dies.
        self.child = subprocess.Popen(
            [*command, *map(str, ends)],
            pass_fds=ends,
            stdin=subprocess.DEVNULL,
            stdout=child_beats,
            stderr=child_beats,
            process_group=0,
        )
        for end in ends:
            os.close(end)
        self.requests, self.answers = os.fdopen(requests, "wb"), os.fdopen(answers, "rb")
        self.heard = self.asked = time.monotonic()
        self.output = b""
        self.turns = ThreadPoolExecutor(1)
        threading.Thread(target=self.listen, args=[beats], daemon=True).start()
        worker.handlers[name] = self.handle
        self.watchdog = asyncio.ensure_future(self.watch())

    def listen(self, beats: int) -> None:
        """A heartbeat is a zero byte. Anything else that the child prints is kept for an error."""
        while chunk := os.read(beats, 65536):
            self.heard = time.monotonic()
            self.output = (self.output + chunk.replace(b"\0", b""))[-1000:]
        os.close(beats)

    async def watch(self) -> None:
        while time.monotonic() - self.asked < self.lease:
            await asyncio.sleep(self.lease / 8)
        self.stop()

    def stop(self) -> None:
        self.worker.handlers.pop(self.name, None)
        self.watchdog.cancel()
        self.child.kill()
        self.turns.submit(self.reap)
        self.turns.shutdown(wait=False)

    def reap(self) -> None:
        self.child.wait()
        for pipe in (self.requests, self.answers):
            with suppress(OSError):
                pipe.close()

    def trouble(self, timeout: float) -> str:
        if (status := self.child.poll()) is not None:
            return f"its Node process ended with status {status}. {self.output.decode(errors='replace')}".strip(" .\n")
        return f"its Node process was silent for {timeout:g} s" if time.monotonic() - self.heard > timeout else ""

    def exchange(self, parts: list[bytes], reads: bool) -> bytes:
        self.requests.writelines(parts)
        self.requests.flush()
        return self.answers.read(struct.unpack("<I", self.answers.read(4))[0]) if reads else b""

    async def ask_peer(self, peers: list[str], rank: int, message: bytes) -> bytes:
        peer: Peer = getattr(self.worker.rpc(peers[0]), self.name)
        reply = await peer(action="call", message=message, peers=peers[1:], rank=rank)
        if not isinstance(answer := reply.get("answer"), bytes):
            raise OSError(reply.get("trouble"))
        return answer

    async def call(self, message: bytes, peers: list[str], rank: int) -> bytes:
        """The workers after this one are two runs, each led by its first. The child merges their answers into its own."""
        middle = (len(peers) + 1) // 2
        runs = [(run, rank + 1 + start) for run, start in [(peers[:middle], 0), (peers[middle:], middle)] if run]
        loop = asyncio.get_running_loop()
        frame = [struct.pack("<III", rank, len(runs), len(message)), message]
        own = loop.run_in_executor(self.turns, self.exchange, frame, not runs)
        answer, *others = await asyncio.gather(own, *(self.ask_peer(run, first, message) for run, first in runs))
        frames = [part for other in others for part in (struct.pack("<I", len(other)), other)]
        return await loop.run_in_executor(self.turns, self.exchange, frames, True) if runs else answer

    async def handle(
        self, action: str, message: bytes = b"", peers: tuple[str, ...] = (), rank: int = 0, patience: float = 0
    ) -> Reply:
        self.asked = time.monotonic()
        if action == "stop":
            self.stop()
        if action != "call":
            return {"trouble": self.trouble(patience) if action == "ping" else ""}
        try:
            return {"answer": await self.call(message, list(peers), rank)}
        except Exception as error:
            return {"trouble": str(error)}


def start(worker: Worker, name: str, package: str, threads: int, lease: float) -> str:
    """Starts the child, or says why it cannot be."""
    machine = f"{worker.address} on {socket.gethostname()}"
    wanted = os.environ.get("DAWNWOOD_NODE", "node")
    node, entry = shutil.which(wanted), find_entry(package)
    if os.name != "posix" or sys.version_info < (3, 11):
        return f"Worker {machine} must run Python 3.11 or later, on Linux or macOS."
    if not node:
        return f'Worker {machine} has no Node: "{wanted}" was not found. Install it there, or set DAWNWOOD_NODE.'
    if not entry:
        return f"Worker {machine} has no Dawnwood. Install it there with npm install --global, or set DAWNWOOD_HOME."
    Holder(worker, name, [node, str(entry), machine, str(threads)], lease)
    return ""
