"""Two network namespaces that are joined only to each other, by a bad link. Needs root on Linux."""

import ctypes
import fcntl
import os
import random
import select
import shutil
import struct
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from mpp_planner.model.errors import InputError

ADDRESSES = ("192.0.2.1", "192.0.2.2")  # reserved for examples, by RFC 5737
_CLONE_NEWNET, _TUNSETIFF, _TUN_WITHOUT_HEADER = 0x40000000, 0x400454CA, 0x1001


class Link:
    """Each host is a thread in a namespace of its own, which the processes that it starts inherit.

    Packets are relayed here, since not every kernel has netem. `delay` and `loss` are for each way.
    """

    def __init__(self, delay: float, loss: float, seed: int) -> None:
        self._delay, self._loss, self._rng = delay, loss, random.Random(seed)
        self.is_down = False
        self.sent = [0, 0]  # bytes, by each host
        self._hosts = [ThreadPoolExecutor(1) for _ in ADDRESSES]
        self._devices = [self.on(host, _isolate, own) for host, own in enumerate(ADDRESSES)]
        self._closing = threading.Event()
        self._relay = threading.Thread(target=self._carry)
        self._relay.start()

    def on(self, host: int, function: Callable[..., Any], *arguments: Any) -> Any:
        """Calls a function on one of the hosts."""
        return self._hosts[host].submit(function, *arguments).result()

    def close(self) -> None:
        self._closing.set()
        self._relay.join()
        for host, device in zip(self._hosts, self._devices):
            os.close(device)
            host.shutdown()

    def _carry(self) -> None:
        packets: deque[tuple[float, int, bytes]] = deque()
        while not self._closing.is_set():
            wait = max(packets[0][0] - time.monotonic(), 0) if packets else 0.1
            for device in select.select(self._devices, [], [], wait)[0]:
                host, packet = self._devices.index(device), os.read(device, 65536)
                self.sent[host] += len(packet)
                if not self.is_down and self._rng.random() >= self._loss:
                    packets.append(
                        (time.monotonic() + self._delay, self._devices[1 - host], packet)
                    )
            while packets and packets[0][0] <= time.monotonic():
                os.write(*packets.popleft()[1:])


def _isolate(address: str) -> int:
    """Moves this thread into a new namespace, and returns the far end of its one interface."""
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET):
        raise InputError(f"network namespaces need root: {os.strerror(ctypes.get_errno())}")
    if not shutil.which("ip"):
        raise InputError("network namespaces need the program ip, from iproute2")
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH22x", b"wifi", _TUN_WITHOUT_HEADER))
    for change in "link set lo up", f"address add {address}/24 dev wifi", "link set wifi up":
        subprocess.run(["ip", *change.split()], check=True)
    return device
