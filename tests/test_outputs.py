"""A command destroys no file, and loses no result."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import exotic_minmax as em
from exotic_minmax._cli import loading
from exotic_minmax._cli.main import main
from exotic_minmax._formats import writing

SMALL = """minimize = "x**2 + y + sum(c)"
[decision]
x = { lower = -4, upper = 4 }
[uncertain]
y = { lower = -1, upper = 1 }
[parameters]
c = { file = "data.csv" }
"""
LONG = """minimize = '''sum((x - 0.3)**2)
    + sum(sin(5*y[i]*y[j] + x[0]*y[i] - x[1]*y[j] + i) for i in range(9) for j in range(i))'''
[decision]
x = { size = 2, lower = -1, upper = 1 }
[uncertain]
y = { size = 9, lower = -1, upper = 1 }
"""
COMMAND = [sys.executable, "-m", "exotic_minmax"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, links and devices")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"small.toml": SMALL, "long.toml": LONG, "data.csv": "1\n2\n"}.items():
        Path(name).write_text(text)


@pytest.fixture
def run(capfd):
    def run(line):
        with pytest.raises(SystemExit) as exit:
            main(line.split())
        return exit.value.code, *capfd.readouterr()

    return run


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@posix
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--output data.csv", "input file"),
        ("--output link.png", "input file"),
        ("--plot link.png", "input file"),
        ("--checkpoint ./data.csv", "input file"),
        ("--checkpoint s.json --output ./s.json", "both name"),
        ("--output p.png --plot p.png", "both name"),
        ("--output kept.json", "is a checkpoint"),
        ("--output .", "folder"),
        ("--checkpoint no/k.json", "folder does not exist"),
        ("--checkpoint -", "name of a file"),
        ("--output " + "n" * 300, "Cannot write"),
    ],
)
def test_outputs_are_refused_before_the_solve(run, monkeypatch, flags, words):
    os.symlink("data.csv", "link.png")
    assert run("solve small.toml --checkpoint kept.json")[0] == 0
    monkeypatch.setattr(em, "solve", pytest.fail)
    before = files()
    code, out, err = run(f"solve small.toml {flags}")
    assert (code, out, files()) == (2, "", before) and words in err


def test_a_read_only_folder_is_refused_before_the_solve(run, monkeypatch):
    def denied(*_):
        raise PermissionError(13, "Permission denied")  # no folder is closed to an administrator

    monkeypatch.setattr(writing, "open", denied, raising=False)
    monkeypatch.setattr(em, "solve", pytest.fail)
    code, _, err = run("solve long.toml --quiet --output r.json")
    assert code == 2 and "Cannot write r.json: Permission denied" in err


def test_a_failed_write_keeps_the_old_file_and_prints_the_record(run, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("r.json").write_text("old")
    before = files()
    monkeypatch.setattr(os, "fsync", full)
    code, out, err = run("solve small.toml --quiet --output r.json")
    assert (code, files()) == (2, before) and "No space" in err
    assert json.loads(out)["value"] == pytest.approx(4)


@posix
def test_a_link_and_its_permissions_are_kept(run):
    Path("r.json").touch(0o600)
    os.symlink("r.json", "latest.json")
    assert run("solve small.toml --output latest.json")[0] == 0
    assert Path("latest.json").is_symlink() and Path("r.json").stat().st_mode & 0o777 == 0o600
    assert json.loads(Path("r.json").read_text())["status"] == "optimal"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(("is_pipe", "code"), [(True, 0), (False, 2)])
def test_the_file_is_written_whatever_becomes_of_standard_output(is_pipe, code):
    reader, writer = os.pipe()
    os.close(reader)
    with open("/dev/full", "w") as full, open(writer, "w") as pipe:
        line = [*COMMAND, "solve", "small.toml", "--output", "r.json"]
        done = subprocess.run(line, stdout=pipe if is_pipe else full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == code and "Traceback" not in done.stderr and "ignored" not in done.stderr
    assert json.loads(Path("r.json").read_text())["value"] == pytest.approx(4)


@pytest.mark.parametrize("flag", ["--json", "--output -", "--output - --json --quiet"])
def test_json_stands_alone_beside_a_noisy_library(run, monkeypatch, flag):
    def noisy(*arguments, solve=em.solve, **options):
        print("from Python")
        os.write(1, b"from C\n")
        return solve(*arguments, **options)

    monkeypatch.setattr(em, "solve", noisy)
    _, out, err = run(f"solve small.toml {flag}")
    assert json.loads(out)["value"] == pytest.approx(4) and "from C" in err
    assert not Path("-").exists()


def test_the_time_limit_covers_loading(run, monkeypatch):
    monkeypatch.setattr(loading, "_GRACE_SECONDS", 0)
    Path("big.toml").write_text(SMALL.replace("sum(c)", "sum(k*y for k in range(999000))"))
    for line in ("solve big.toml --time-limit 0.2", "center data.csv --time-limit 0"):
        code, out, _ = run(line + " --json --output r.json")
        record = json.loads(out)
        assert (code, record["status"], record["x"]) == (3, "time_limit", None)
        assert "input was read" in record["message"] and json.loads(Path("r.json").read_text()) == record


def saved_numbers():
    """How much the checkpoint holds so far."""
    if not Path("k.json").exists():
        return 0
    return sum(
        len(table["data"]) for table in json.loads(Path("k.json").read_text())["content"]["tables"].values()
    )


@posix
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_long_proof_that_is_cut_off(ending):
    """The checkpoint and the progress line follow the run, and Ctrl-C leaves JSON alone."""
    terminal, device = os.openpty()
    line = [*COMMAND, "solve", "long.toml", "--json", "--checkpoint", "k.json", "--workers", "1"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=device) as process:
        os.close(device)
        shown = b""
        while not (saved_numbers() and b"value" in shown):
            shown += os.read(terminal, 10_000)
            time.sleep(0.02)
        process.send_signal(getattr(signal, ending))
        out = process.communicate(timeout=60)[0]
    os.close(terminal)
    if ending == "SIGINT":
        assert (process.returncode, json.loads(out)["status"]) == (130, "interrupted")
    resumed = em.solve(em.load("long.toml"), checkpoint="k.json", time_limit=0)
    assert resumed.details["resumed_scenarios"] > 0
