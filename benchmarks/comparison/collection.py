"""The problems of the comparison: the package's own, and those from the test sets of its peers."""

import json
from pathlib import Path

import exotic_minmax as em
from exotic_minmax import testproblems

_FOLDER = Path(__file__).parent.parent / "peers"
_PEERS = json.loads((_FOLDER / "optima.json").read_text(encoding="utf-8"))
SETS = {"own": testproblems.names(), "peers": sorted(_PEERS)}


def reference(name):
    return testproblems.Reference(name, **_PEERS[name]) if name in _PEERS else testproblems.reference(name)


def path(name):
    return _FOLDER / f"{name}.toml" if name in _PEERS else testproblems.path(name)


def load(name):
    return em.load(path(name))
