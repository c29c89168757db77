"""Ray in network namespaces that have no route out."""

import json
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

HEAD, NODE = "10.213.0.1", "10.213.0.2"


class Namespace:
    def __init__(self):
        self.name = f"tssqkp-{secrets.token_hex(4)}"
        if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", self.name]).returncode:
            pytest.skip("network namespaces need iproute2 and the rights of root")
        self.ip("link", "set", "lo", "up")

    def ip(self, *words):
        return subprocess.check_output(["ip", "-n", self.name, *words], text=True)

    def run(self, *words, env):
        # Files, not pipes, which the daemons of `ray start` would hold open.
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
            command = ["ip", "netns", "exec", self.name, *map(str, words)]
            status = subprocess.run(
                command, env=os.environ | env, stdout=out, stderr=err, timeout=300
            ).returncode
            out.seek(0), err.seek(0)
            assert status == 0, out.read() + err.read()
            return out.read()

    def know(self, hosts):
        """`ip netns exec` shows this file as /etc/hosts."""
        (folder := Path("/etc/netns", self.name)).mkdir(parents=True)
        (folder / "hosts").write_text("".join(f"{address} {name}\n" for name, address in hosts.items()))

    def processes(self):
        return [int(pid) for pid in subprocess.check_output(["ip", "netns", "pids", self.name]).split()]

    def remove(self):
        while processes := self.processes():
            for pid in processes:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        subprocess.run(["ip", "netns", "delete", self.name], check=True)
        shutil.rmtree(Path("/etc/netns", self.name), ignore_errors=True)


@pytest.fixture
def namespace(request):
    def create():
        created = Namespace()
        request.addfinalizer(created.remove)
        return created

    return create


LOCAL_RUN = """
import os, signal, tssqkp

def handler(*_): pass
signal.signal(signal.SIGTERM, handler)
home, executor, solver = os.environ["HOME"], tssqkp.RayExecutor(2), tssqkp.MipSolver()
executor.start(solver.prepare)
assert signal.getsignal(signal.SIGTERM) is handler and os.environ["HOME"] == home

def solve(instance, scenario, budget):
    return solver.solve(instance.subset([scenario]), budget).optimal
print(executor.map(solve, tssqkp.generate(n=5, omega=4), range(4), tssqkp.Budget()))
"""


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_a_local_ray_stays_on_loopback_and_leaves_nothing_running(namespace, tmp_path):
    host, trace, long_folder = namespace(), tmp_path / "trace", tmp_path / ("long" * 40)
    long_folder.mkdir()
    # strace returns only when every process that it follows has ended.
    strace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,bind,sendto", "-s", "0", "-o", trace]
    output = host.run(*strace, sys.executable, "-c", LOCAL_RUN, env={"TMPDIR": str(long_folder)})
    assert output.strip() == "[True, True, True, True]"
    addresses = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', trace.read_text()))
    assert addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert host.processes() == []


@pytest.fixture
def short_folder():
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


SIGNAL_AT_THE_START = """
import glob, os, signal, sys, threading, time, psutil, tssqkp

def terminate_once_a_server_runs():
    while len(psutil.Process().children(recursive=True)) < 2 or not glob.glob(f"{folders}/session_latest"):
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGTERM)

folders = os.environ["TMPDIR"] + "/tssqkp-*"
threading.Thread(target=terminate_once_a_server_runs, daemon=True).start()
signal.signal(signal.SIGTERM, signal.default_int_handler)
try:
    tssqkp.RayExecutor(1).start()
except KeyboardInterrupt:
    print("interrupted", glob.glob(folders))

executor = tssqkp.RayExecutor(1)
brief = threading.Thread(target=executor.start)
brief.start()
brief.join()
print(executor.map(lambda _, task, __: task, tssqkp.generate(n=3, omega=1), [7], tssqkp.Budget(60)))
"""


def test_an_interrupted_start_leaves_nothing_and_can_be_repeated_in_a_brief_thread(short_folder, namespace):
    host = namespace()
    output = host.run(sys.executable, "-c", SIGNAL_AT_THE_START, env={"TMPDIR": str(short_folder)})
    assert output.splitlines() == ["interrupted []", "[7]"]
    assert host.processes() == []
    assert not list(short_folder.glob("tssqkp-*"))


CLUSTER_RUN = """
import contextlib, json, os, signal, subprocess, sys, time, tssqkp

other_namespace, *join = sys.argv[1:]
executor = tssqkp.RayExecutor()
executor.start(int)
large = tssqkp.generate(n=100, omega=100)

def received():
    link = subprocess.check_output(["ip", "-n", other_namespace, "-s", "-j", "link", "show", "wire"])
    return json.loads(link)[0]["stats64"]["rx"]["bytes"]

def where(instance, scenario, budget):
    import ray
    time.sleep(0.1)
    return ray.util.get_node_ip_address()

def until_another_node_works(instance, task, budget):
    if (node := where(instance, task, budget)) != first_node:
        open(os.environ["HOME"] + "/joined", "w").close()
    time.sleep(0.5 * (not os.path.exists(os.environ["HOME"] + "/joined")))
    return node

small, workers = tssqkp.generate(n=3, omega=1), [executor.workers]
[first_node] = executor.map(where, small, [0], tssqkp.Budget())
joining = subprocess.Popen(["ip", "netns", "exec", other_namespace, *join])
grown = executor.map(until_another_node_works, small, range(80), tssqkp.Budget())
assert joining.wait() == 0 and (*workers, executor.workers, len(set(grown))) == (1, 2, 2)

nodes, copies = [], []
for _ in range(12):
    before = received()
    nodes.append(executor.map(where, large, range(4), tssqkp.Budget()))
    copies.append((received() - before) / (large.T.nbytes + large.R.nbytes))

class Saboteur(tssqkp.Observer):
    killed = False
    def on_iteration(self, iteration, alpha, rho):
        if iteration == 1:
            self.killed = True
            for pid in subprocess.check_output(["ip", "netns", "pids", other_namespace]).split():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(int(pid), signal.SIGKILL)

def run(executor, observer=None):
    instance = tssqkp.generate(n=8, omega=12, seed=1, family="balanced")
    result = tssqkp.solve(instance, tssqkp.EPHA(), executor=executor, observer=observer)
    return [result.status, result.x, result.lower_bound, result.upper_bound, result.alpha]

saboteur = Saboteur()
results = [run(tssqkp.LocalExecutor()), run(executor), run(executor, saboteur)]
print(json.dumps({"nodes": nodes, "copies": copies, "results": results, "killed": saboteur.killed}))
"""


def test_a_node_known_by_name_joins_shares_the_work_and_may_die(short_folder, namespace):
    head, node = namespace(), namespace()
    head.ip("link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", node.name)
    for host, address in ((head, HEAD), (node, NODE)):
        host.ip("address", "add", f"{address}/24", "dev", "wire")
        host.ip("link", "set", "wire", "up")
        host.know({"localhost": "127.0.0.1", "head": HEAD, "node": NODE})
    (short_folder / "ray_bootstrap_config.yaml").write_text("{}")
    guards = {
        "HOME": str(short_folder),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_TMPDIR": str(short_folder),
    }
    start = [
        sys.executable,
        "-m",
        "ray.scripts.scripts",
        "start",
        "--num-cpus=1",
        "--object-store-memory=200000000",
    ]
    head.run(
        *start, "--head", "--node-ip-address=head", "--port=6379", "--include-dashboard=false", env=guards
    )
    join = [*start, "--address=head:6379", "--node-ip-address=node"]

    output = head.run(
        sys.executable, "-c", CLUSTER_RUN, node.name, *join, env=guards | {"RAY_ADDRESS": "head:6379"}
    )
    report = json.loads(output.splitlines()[-1])
    calls = [call for call, nodes in enumerate(report["nodes"]) if len(set(nodes)) == 2]
    assert len(calls) > 3
    # In copies of the instance. Ray may repeat a slow first transfer, but no later call needs one.
    assert sum(report["copies"]) >= 1
    assert sum(report["copies"][calls[1] :]) < 0.1
    assert report["killed"]
    local, on_cluster, after_the_loss = report["results"]
    assert local == on_cluster == after_the_loss
