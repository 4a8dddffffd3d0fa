import contextlib
import signal
import socket
import subprocess
import sys
import sysconfig
from pathlib import Path

import psutil
import pytest

from ibm import AlignerError, Files, Options, UsageError, train
from ibm.api import trained
from ibm.model import aligner_of
from ibm.state.model_file import to_bytes
from ibm.training.memory_budget import Budget, Needs
from symmetrize.links import format_pharaoh

SAMPLE = [Path(__file__).parents[3] / "data" / name for name in ("sample.en", "sample.fr")]
ALIGN = Path(sysconfig.get_path("scripts"), "ibm-align")


def results(listen=lambda progress: None, warn=lambda message: None, **options):
    """The model's bytes and the text's links."""
    with trained(Files(*SAMPLE), Options(**options), None, listen, warn) as (model, text):
        aligner = aligner_of(model)
        links = b"".join(format_pharaoh(result.links) for _, result in text.aligned(aligner.request()))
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
    monkeypatch.setattr(Needs, "budget", lambda needs, size: Budget(most_pairs=2000, threads=2))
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


def test_another_version_and_then_a_dead_scheduler_are_clear_errors(empty_cluster, tmp_path):
    old = tmp_path / "old" / "ibm_aligner-0.0.1.dist-info"
    old.mkdir(parents=True)
    (old / "METADATA").write_text("Name: ibm-aligner\nVersion: 0.0.1\n")
    empty_cluster.fill(1, PYTHONPATH=str(old.parent))
    with pytest.raises(AlignerError, match=r"but 0\.0\.1 on the worker at"):
        results(cluster=empty_cluster.address)

    empty_cluster.client.retire_workers(list(empty_cluster.client.nthreads()), close_workers=True)
    empty_cluster.client.close()

    def kill_scheduler(warning):
        assert "waiting for workers" in warning
        empty_cluster.scheduler.kill()

    with pytest.raises(AlignerError, match="lost the scheduler"):
        results(cluster=empty_cluster.address, warn=kill_scheduler)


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


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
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


def test_a_local_cluster_listens_on_loopback_and_dies_with_its_parent(tmp_path):
    command = [ALIGN, "--cluster", "local:1", "--temp-dir", tmp_path]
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
