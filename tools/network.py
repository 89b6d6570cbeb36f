"""Hosts on this machine for descant-mpi: network namespaces on one bridge, which talk over TCP.

It needs root and iproute2. A delay also needs Debian's vde-switch and vde-wirefilter.
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import program

# A range that is reserved for benchmarks. No namespace has a route to anything else.
SUBNET = "198.18.0"
# mpirun calls this in place of ssh. Open MPI tells hosts apart by their names.
AGENT = """#!/bin/sh
number=${1##*.}; shift
exec ip netns exec PREFIX-$number unshare --uts sh -c "hostname host$number; $*"
"""


@dataclass
class Hosts:
    """Host k, from 1, is the namespace `prefix`-k. mpirun runs in `prefix`-0, beside the bridge."""

    prefix: str
    folder: Path

    def inside(self, host: int, *words: object) -> list[str]:
        return ["ip", "netns", "exec", f"{self.prefix}-{host}", *map(str, words)]

    def ip(self, host: int, words: str) -> None:
        subprocess.run(["ip", "-n", f"{self.prefix}-{host}", *words.split()], check=True)

    def processes(self, host: int) -> list[int]:
        listed = subprocess.check_output(["ip", "netns", "pids", f"{self.prefix}-{host}"])
        return [int(word) for word in listed.split()]

    def command(self, ranks: int, *arguments: object) -> list[str]:
        """That of descant-mpi, with one rank of one thread on each of the first hosts."""
        options = {
            "plm_rsh_agent": self.folder / "agent",
            "plm_rsh_no_tree_spawn": 1,
            "pml": "ob1",
            "btl": "self,tcp",
            "btl_tcp_if_include": f"{SUBNET}.0/24",
            "oob_tcp_if_include": f"{SUBNET}.0/24",
            # The hosts share this machine's cores.
            "mpi_yield_when_idle": 1,
            "rtc": "^hwloc",
        }
        words = [word for pair in options.items() for word in ("--mca", *pair)]
        names = ",".join(f"{SUBNET}.{host}" for host in range(1, ranks + 1))
        launch = ["mpirun", "--allow-run-as-root", "--bind-to", "none", "--host", names, *words]
        solver = [f"{program.PROGRAM}-mpi", *arguments, "--json", "--threads", 1]
        return self.inside(0, *launch, *solver)

    def add(self, host: int, cleanup: ExitStack) -> None:
        subprocess.run(["ip", "netns", "add", f"{self.prefix}-{host}"], check=True)
        cleanup.callback(self.remove, host)
        self.ip(host, "link set lo up")

    def remove(self, host: int) -> None:
        subprocess.run(["kill", "-9", *map(str, self.processes(host))], capture_output=True)
        subprocess.run(["ip", "netns", "delete", f"{self.prefix}-{host}"], check=True)

    def connect(self, host: int, bridge: str) -> None:
        self.ip(0, f"link add link{host} type veth peer name eth0 netns {self.prefix}-{host}")
        self.ip(0, f"link set link{host} master {bridge} up")
        self.ip(host, f"address add {SUBNET}.{host}/24 dev eth0")
        self.ip(host, "link set eth0 up")

    def delayed_bridge(self, host: int, milliseconds: int) -> str:
        """A bridge whose frames take this long to reach the main one, and as long to return."""
        bridge, near, far = f"slow{host}", f"near{host}", f"far{host}"
        self.ip(0, f"link add {bridge} up type bridge")
        for tap, master in ((near, bridge), (far, "bridge0")):
            self.ip(0, f"tuntap add {tap} mode tap")
            self.ip(0, f"link set {tap} master {master} up")
        switch = self.folder / f"switch{host}"
        hub = self.inside(0, "vde_switch", "--daemon", "--hub", "--tap", near, "--sock", switch)
        wire = f"sleep infinity | wirefilter -v {switch}:tap://{far} -d {milliseconds}"
        for words in (hub, self.inside(0, "setsid", "-f", "sh", "-c", wire)):
            nothing = subprocess.DEVNULL
            subprocess.run(words, stdin=nothing, stdout=nothing, stderr=nothing, check=True)
            time.sleep(0.2)
        return bridge


@contextmanager
def hosts(count: int, delay_milliseconds: int = 0) -> Iterator[Hosts]:
    """The first host's link has the delay, in each direction."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as cleanup:
        made = Hosts(f"descant-{os.getpid()}", Path(folder))
        agent = made.folder / "agent"
        agent.write_text(AGENT.replace("PREFIX", made.prefix))
        agent.chmod(0o755)
        made.add(0, cleanup)
        made.ip(0, "link add bridge0 up type bridge")
        made.ip(0, f"address add {SUBNET}.254/24 dev bridge0")
        for host in range(1, count + 1):
            made.add(host, cleanup)
            is_delayed = host == 1 and delay_milliseconds > 0
            made.connect(
                host, made.delayed_bridge(host, delay_milliseconds) if is_delayed else "bridge0"
            )
        yield made
