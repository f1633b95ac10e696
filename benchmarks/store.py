"""Measurements on disk: one JSON file a section, with the machine that made it."""

import importlib.metadata
import json
import os
import platform
import re
from collections.abc import Iterable
from pathlib import Path

_PACKAGES = "subquad", "numba", "numpy", "dwave-samplers", "pyapproxmc", "pyganak", "pygms", "quimb"


def machine() -> str:
    """Describe the hardware and the versions."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = found[1] if found else platform.machine()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    installed = {d.name.lower(): d.version for d in importlib.metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in _PACKAGES if name in installed)
    return (
        f"{processor}, {cores} cores, {memory:.0f} GB, {platform.system()}; "
        f"Python {platform.python_version()}, {versions}"
    )


def save(folder: Path, name: str, data: dict, seconds: float) -> None:
    """Write a section's record, atomically."""
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f"{name}.tmp"
    draft.write_text(json.dumps({"machine": machine(), "seconds": seconds, "data": data}, indent=1))
    draft.replace(folder / f"{name}.json")


def discard(folder: Path, name: str) -> None:
    """Set a record aside, so that a section that fails is not reported with its old figures."""
    if (path := folder / f"{name}.json").exists():
        path.replace(folder / f"{name}.previous.json")


def load(folder: Path, names: Iterable[str]) -> dict[str, dict]:
    """Return the records that exist, by section."""
    paths = {name: folder / f"{name}.json" for name in names}
    return {name: json.loads(path.read_text()) for name, path in paths.items() if path.exists()}
