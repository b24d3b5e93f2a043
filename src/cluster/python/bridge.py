"""Carries the host's messages through Dask, and reports the workers that are lost.

A frame on standard input or output is two 32-bit lengths, a JSON header and a payload, which this never looks into.
Usage: python bridge.py SCHEDULER TIMEOUT PACKAGE
"""

from __future__ import annotations

import asyncio
import json
import logging
import os
import socket
import struct
import sys
import threading
import uuid
from collections.abc import Awaitable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from distributed import Client, Worker

T = TypeVar("T")
Header = dict[str, object]
HOLDER = Path(__file__).with_name("holder.py").read_text()

# Whatever else prints must not fall among the frames.
frames = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)


def send(header: Header, payload: bytes = b"") -> None:
    text = json.dumps(header).encode()
    frames.writelines([struct.pack("<II", len(text), len(payload)), text, payload])
    frames.flush()


def read_requests(loop: asyncio.AbstractEventLoop, queue: asyncio.Queue[tuple[str, bytes]], gone: asyncio.Event) -> None:
    with open(0, "rb", closefd=False) as source:
        while len(lengths := source.read(8)) == 8:
            header, payload = (source.read(length) for length in struct.unpack("<II", lengths))
            loop.call_soon_threadsafe(queue.put_nowait, (json.loads(header)["action"], payload))
    loop.call_soon_threadsafe(gone.set)


async def install(source: str, name: str, package: str, lease: float, dask_worker: Worker) -> str:
    """Runs on a worker, so that none needs a Python package of Dawnwood's."""
    scope: dict[str, object] = {"__name__": "dawnwood_holder"}
    exec(compile(source, "dawnwood/holder.py", "exec"), scope)
    start = scope["start"]
    return str(start(dask_worker, name, package, dask_worker.state.nthreads, lease)) if callable(start) else ""


class Bridge:
    def __init__(self, client: Client, timeout: float, package: str) -> None:
        self.client, self.timeout, self.package = client, timeout, package
        assert client.scheduler
        self.scheduler = client.scheduler
        self.name = ""
        self.workers: list[str] = []
        self.silent: set[str] = set()
        self.direct = True
        self.watching: asyncio.Future[str] | None = None

    async def within(self, seconds: float, work: Awaitable[T]) -> T | Exception:
        try:
            return await asyncio.wait_for(work, seconds)
        except Exception as error:
            return error

    async def ask(self, worker: str, **message: object) -> dict[str, bytes | str]:
        """Straight to the worker, as Dask's actors go, or through the scheduler where only that can reach it."""
        if self.direct:
            return dict(await getattr(self.client.rpc(worker), self.name)(**message))
        return dict(await self.scheduler.proxy(msg={"op": self.name, **message}, worker=worker))

    async def watch(self, worker: str) -> str:
        """Ends when the worker is lost, with the reason. Its pings also renew the child's lease."""
        while True:
            reply = await self.within(self.timeout, self.ask(worker, action="ping", patience=self.timeout))
            if isinstance(reply, Exception):
                self.silent.add(worker)
                frozen = isinstance(reply, asyncio.TimeoutError)
                return f"Worker {worker} was lost: " + (f"it was silent for {self.timeout:g} s" if frozen else "it has gone")
            if reply["trouble"]:
                return f"Worker {worker} was lost: {reply['trouble']!s}"
            await asyncio.sleep(min(self.timeout / 8, 1))

    async def watch_membership(self) -> str:
        while True:
            present = await self.scheduler.ncores()
            if gone := [worker for worker in self.workers if worker not in present]:
                return f"Worker {gone[0]} was lost: it has gone"
            await asyncio.sleep(0.5)

    async def first_loss(self) -> str:
        watches = [asyncio.ensure_future(one) for one in [self.watch_membership(), *map(self.watch, self.workers)]]
        try:
            done, _ = await asyncio.wait(watches, return_when=asyncio.FIRST_COMPLETED)
            return done.pop().result()
        finally:
            for one in watches:
                one.cancel()

    async def stop(self) -> None:
        if self.watching:
            self.watching.cancel()
        present = await self.within(2, self.scheduler.ncores())
        living = [one for one in self.workers if one not in self.silent and (isinstance(present, Exception) or one in present)]
        await asyncio.gather(*(self.within(2, self.ask(worker, action="stop")) for worker in living))
        self.workers = []

    async def usable_workers(self) -> list[str]:
        while not (found := sorted(set(await self.scheduler.ncores()) - self.silent)):
            await asyncio.sleep(0.2)
        return found

    async def start_on(self, worker: str) -> str:
        arguments = HOLDER, self.name, self.package, 2 * self.timeout
        reply = await self.within(self.timeout, self.client.run(install, *arguments, workers=[worker]))
        if isinstance(reply, OSError | asyncio.TimeoutError):
            self.silent.add(worker)
            return ""
        if isinstance(reply, Exception):
            return f"Worker {worker} could not start: {reply!r}. It needs the host's versions of Python and Dask."
        self.workers.append(worker)
        return str(reply[worker])

    async def open(self) -> Header:
        """Starts a new child on every worker that answers."""
        await self.stop()
        self.name = f"dawnwood_{uuid.uuid4().hex}"
        while not self.workers:
            found = await self.within(self.timeout, self.usable_workers())
            if isinstance(found, Exception):
                return {"error": f"The Dask scheduler at {self.scheduler.address} has had no worker for {self.timeout:g} s."}
            if problems := [problem for problem in await asyncio.gather(*map(self.start_on, found)) if problem]:
                return {"error": problems[0]}
        self.workers.sort()
        self.direct = self.direct and not isinstance(await self.within(3, self.ask(self.workers[0], action="ping")), Exception)
        self.watching = asyncio.ensure_future(self.first_loss())
        return {"workers": self.workers}

    async def call(self, message: bytes) -> tuple[Header, bytes]:
        assert self.watching
        asking = asyncio.ensure_future(self.ask(self.workers[0], action="call", message=message, peers=self.workers[1:]))
        either: list[asyncio.Future[str] | asyncio.Future[dict[str, bytes | str]]] = [asking, self.watching]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        reply = asking.result() if asking.done() and not asking.exception() else {}
        if isinstance(answer := reply.get("answer"), bytes):
            return {}, answer
        asking.cancel()
        # A broken exchange does not say who broke it. The watch does.
        await asyncio.wait([self.watching], timeout=2 * self.timeout)
        return {"lost": self.watching.result() if self.watching.done() else f"A message was lost: {reply.get('trouble')!s}"}, b""

    async def serve(self, queue: asyncio.Queue[tuple[str, bytes]]) -> None:
        while True:
            action, payload = await queue.get()
            try:
                send(*((await self.open(), b"") if action == "open" else await self.call(payload)))
            except Exception as error:
                send({"error": f"The Dask scheduler cannot be reached: {error!r}."})


async def main(address: str, timeout: float, package: str) -> None:
    try:
        from distributed import Client
    except ImportError as error:
        return send({"error": f"{sys.executable} on {socket.gethostname()} has no Dask ({error}). Run pip install distributed."})
    logging.disable(logging.CRITICAL)
    queue: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue()
    gone = asyncio.Event()
    threading.Thread(target=read_requests, args=[asyncio.get_running_loop(), queue, gone], daemon=True).start()
    try:
        client = await Client(address, asynchronous=True, timeout=timeout, set_as_default=False)
    except Exception as error:
        return send({"error": f"No Dask scheduler answers at {address}: {error}"})
    bridge = Bridge(client, timeout, package)
    serving = asyncio.ensure_future(bridge.serve(queue))
    await gone.wait()
    serving.cancel()
    await bridge.stop()
    await bridge.within(2, client.close())


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        asyncio.new_event_loop().run_until_complete(main(sys.argv[1], float(sys.argv[2]), sys.argv[3]))
    os._exit(0)
