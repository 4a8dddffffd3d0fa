import asyncio
import contextlib
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import sysconfig
from pathlib import Path

import psutil
import pytest
from distributed import Security, rpc

from ibm import AlignerError, Files, Options, UsageError, train
from ibm.api import train_keeping_text
from ibm.model import get_aligner
from ibm.storage.model_file import to_bytes
from ibm.training.cluster.connection import connect
from ibm.training.cluster.fingerprint import hash_sources
from ibm.training.memory_budget import MemoryBudget, MemoryNeeds
from ibm_base.runtime.warning_log import warnings_to
from symmetrize.links import format_pharaoh

ROOT = Path(__file__).parents[4]
SAMPLE = [ROOT / "data" / name for name in ("sample.en", "sample.fr")]
ALIGN = Path(sysconfig.get_path("scripts"), "ibm-align")


def results(listen=lambda progress: None, warn=lambda message: None, **options):
    """The model's bytes and the text's links."""
    with (
        warnings_to(warn),
        train_keeping_text(Files(*SAMPLE), Options(**options), None, listen) as (model, text),
    ):
        aligner = get_aligner(model)
        links = b"".join(format_pharaoh(result.links) for _, result in text.align(aligner.request()))
        return to_bytes(aligner.parameters), links


@pytest.mark.parametrize("schedule", ["classic", "giza", "default"])
def test_a_cluster_gives_the_bytes_of_threads(cluster, schedule):
    assert results(schedule=schedule, cluster=cluster.address) == results(schedule=schedule)


def test_shards_travel_once_and_counts_are_summed_among_the_workers(cluster):
    heard = []
    train(Files(*SAMPLE), Options(schedule="2xM1", cluster=cluster.address), progress=heard.append)
    first, second = (progress.reports[0].traffic for progress in heard if progress.reports)
    assert first.text > 0 == second.text
    assert min(second.tables, second.sums, second.total) > 0


def test_a_capped_table_is_capped_alike_on_a_cluster(cluster, monkeypatch):
    uncapped = results(schedule="fast")
    monkeypatch.setattr(MemoryNeeds, "divide", lambda needs, size: MemoryBudget(most_pairs=2000, threads=2))
    options = {"schedule": "fast", "memory": "1G"}
    assert results(**options, cluster=cluster.address) == results(**options) != uncapped


def test_weights_and_known_links_go_with_their_shards(cluster, tmp_path):
    lines = len(SAMPLE[0].read_bytes().splitlines())
    (tmp_path / "weights").write_text("".join(f"{line % 3}\n" for line in range(lines)))
    (tmp_path / "links").write_text("".join("\n" if line % 5 else "0-0\n" for line in range(lines)))
    options = {"schedule": "2xM1", "weights": tmp_path / "weights", "links": tmp_path / "links"}
    assert results(**options, cluster=cluster.address) == results(**options)


@pytest.mark.parametrize(
    ("schedule", "task", "number"),
    [
        ("classic", "count_shards", 7),
        ("giza", "add_subtotals", 15),
        ("default", "count_shards", 3),
        ("fast", "align_lines", 2),
    ],
)
def test_a_worker_killed_at_its_work_changes_nothing(cluster, schedule, task, number):
    victim, warnings = cluster.doom(task, number), []
    assert results(schedule=schedule, cluster=cluster.address, warn=warnings.append) == results(
        schedule=schedule
    )
    assert victim.wait(30) == -signal.SIGKILL
    assert any("has gone" in warning for warning in warnings)


def test_a_worker_that_joins_later_takes_a_share(cluster):
    sent = []

    def listen(progress):
        if progress.reports:
            sent.append(progress.reports[0].traffic.text)
            cluster.fill(3)

    assert results(listen, schedule="3xM1", cluster=cluster.address) == results(schedule="3xM1")
    assert sent[0] > sent[1] > sent[2] == 0


def test_a_saved_model_aligns_on_a_cluster_as_on_threads(cluster, tmp_path):
    train(Files(*SAMPLE)).save(tmp_path / "model")
    # Several blocks, with unknown words and an empty line.
    lines = [
        b" ||| ".join(pair) for pair in zip(*(path.read_bytes().splitlines() for path in SAMPLE), strict=True)
    ]
    text = b"\n".join([*lines, b"", b"zebras ||| z\xc3\xa8bres"] * 40)

    def output(*flags):
        command = [ALIGN, "-q", "-m", tmp_path / "model", "--format", "jsonl", *flags]
        return subprocess.run(command, input=text, capture_output=True, check=True).stdout

    assert output("--cluster", cluster.address) == output()


def test_other_code_of_the_same_version_and_then_a_dead_scheduler_are_clear_errors(empty_cluster, tmp_path):
    patched = tmp_path / "patched"
    for package in ("ibm_base", "symmetrize", "ibm"):
        shutil.copytree(ROOT / package, patched / package, ignore=shutil.ignore_patterns("__pycache__"))
    with open(patched / "ibm/models/search/neighbourhood.py", "a") as module:
        module.write("NEGLIGIBLE = 0.01\n")
    empty_cluster.fill(1, PYTHONPATH=str(patched))
    with pytest.raises(
        AlignerError, match=r"is (\S+) \(code \w+\) here but \1 \(code \w+\) on the worker at"
    ):
        results(cluster=empty_cluster.address)

    # A release without a fingerprint.
    (patched / "ibm/training/cluster/fingerprint.py").unlink()
    empty_cluster.client.run(exec, "import sys; del sys.modules['ibm.training.cluster.fingerprint']")
    with pytest.raises(AlignerError, match="but older or not installed on the worker at"):
        results(cluster=empty_cluster.address)

    empty_cluster.client.retire_workers(list(empty_cluster.client.nthreads()), close_workers=True)
    empty_cluster.client.close()

    def kill_scheduler(warning):
        assert "waiting for workers" in warning
        empty_cluster.scheduler.kill()

    with pytest.raises(AlignerError, match="lost the scheduler"):
        results(cluster=empty_cluster.address, warn=kill_scheduler)


def test_the_fingerprint_follows_the_modules_and_not_the_installation(tmp_path):
    def fingerprint(folder, files):
        for name, text in files.items():
            (tmp_path / folder / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / folder / name).write_bytes(text)
        return hash_sources(tmp_path / folder)

    original = fingerprint("original", {"ibm/models/hmm.py": b"a = 1\n"})
    litter = dict.fromkeys(["ibm/.#api.py", "ibm/__pycache__/api.pyc", "numpy/__init__.py"], b"")
    assert fingerprint("elsewhere", {"ibm/models/hmm.py": b"a = 1\r\n", **litter}) == original
    assert fingerprint("edited", {"ibm/models/hmm.py": b"a = 2\n"}) != original
    assert fingerprint("moved", {"ibm/hmm.py": b"a = 1\n"}) != original
    assert (
        fingerprint("grown", {"ibm/models/hmm.py": b"a = 1\n", "ibm_base/text/parallel_text.py": b""})
        != original
    )


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        run = subprocess.run([ALIGN, *SAMPLE, "--cluster", address], capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (1, "")
    assert run.stderr.startswith(f"ibm-align: error: cannot reach a Dask scheduler at {address}")


def test_a_silent_port_or_a_worker_is_not_taken_for_a_scheduler(cluster):
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(AlignerError, match="no answer"):
        results(cluster=f"127.0.0.1:{silent.getsockname()[1]}")
    with pytest.raises(AlignerError, match="that is a worker"):
        results(cluster=min(cluster.client.nthreads()))


@pytest.mark.parametrize("library", ["distributed", "cryptography"])
def test_a_missing_extra_is_named(monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(AlignerError, match=r"ibm-aligner\[cluster\]"):
        results(cluster="local:2")


@pytest.mark.parametrize("cluster_name", ["local", "local:0", "local:8786", "head", "head:99999", ""])
def test_a_malformed_address_is_bad_usage(cluster_name):
    with pytest.raises(UsageError, match="--cluster"):
        Options(cluster=cluster_name)


def test_a_local_cluster_gives_the_same_bytes_and_leaves_nothing(tmp_path):
    before = psutil.Process().children()
    assert results(schedule="fast", cluster="local:2", temp_dir=tmp_path) == results(schedule="fast")
    assert (psutil.Process().children(), list(tmp_path.iterdir())) == (before, [])


def answers(protocol, port, context=None):
    """Whether a port of the test's own cluster tells a client who it is."""

    async def ask():
        address, arguments = f"{protocol}://127.0.0.1:{port}", {"ssl_context": context}
        async with rpc(address, connection_args=arguments, timeout=0.3 if protocol == "tcp" else 10) as peer:
            return "type" in await peer.identity()

    try:
        return asyncio.run(ask())
    except OSError:
        return False


def trusting(context):
    """A client that accepts any server, so that only the server can refuse."""
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def test_every_port_of_a_local_cluster_asks_for_the_key_of_the_run(tmp_path):
    before = psutil.Process().children()
    with connect("local:1", 1, tmp_path) as connection:
        security = connection._client.security
        own = security.get_connection_args("client")["ssl_context"]
        another = trusting(Security.temporary().get_connection_args("client")["ssl_context"])
        keyless = trusting(ssl.create_default_context())
        nodes = [node for node in psutil.Process().children() if node not in before]
        assert len(nodes) == 2
        for node in nodes:
            # The only port, so there is none for HTTP.
            (port,) = [each.laddr.port for each in node.net_connections() if each.status == "LISTEN"]
            assert answers("tls", port, own)
            assert not answers("tcp", port)
            assert not answers("tls", port, keyless)
            assert not answers("tls", port, another)
            secret = security.tls_client_key.splitlines()[2]
            assert not any(secret in text for text in (*node.cmdline(), *node.environ().values()))
        assert list(tmp_path.iterdir()) == []


def test_a_local_cluster_listens_on_loopback_and_dies_with_its_parent(tmp_path):
    # With more threads, a kernel that is not yet cached would start a third child, to help compile.
    command = [ALIGN, "--cluster", "local:1", "--threads", "1", "--temp-dir", tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as parent:
        # More than a pipe holds: once it is written, the cluster is up and the text is being read.
        parent.stdin.write(b"a ||| b\n" * 200_000)
        parent.stdin.flush()
        nodes = psutil.Process(parent.pid).children()
        hosts = {connection.laddr.ip for node in nodes for connection in node.net_connections()}
        parent.kill()
    assert (len(nodes), hosts) == (2, {"127.0.0.1"})
    for node in nodes:
        with contextlib.suppress(psutil.NoSuchProcess):
            for _ in range(600):  # Where nothing reaps orphans, they stay as zombies.
                if node.status() == psutil.STATUS_ZOMBIE or psutil.wait_procs([node], 0.1)[0]:
                    break
            else:
                pytest.fail("a node outlived its parent")
    assert list(tmp_path.iterdir()) == []
