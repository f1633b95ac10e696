"""First commands, with and without compiled kernels on disk."""

import tempfile

from benchmarks.tables import Row, number
from benchmarks.timing import command

_COMMANDS = (
    "hardcore torus:100x100",
    "hardcore cycle:4",
    "ising torus:100x100 --coupling 0.2",
    "potts torus:100x100 --colors 3 --coupling 0.1",
)


def _times(arguments: str) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"SUBQUAD_CACHE_DIR": folder, "SUBQUAD_NO_COMPILE_NOTE": "1"}
        cold, *warm = (command(arguments, 300, **quiet)["seconds"] for _ in range(4))
    return {"cold": cold, "warm": sorted(warm)[1]}


def measure(quick: bool) -> dict:
    return {arguments: _times(arguments) for arguments in _COMMANDS[: 2 if quick else None]}


def present(data: dict) -> tuple[list[Row], str]:
    return [
        Row(f"`{arguments}`", "whole command, proved", times["warm"], " s", note, True)
        for arguments, times in data.items()
        for note in [f"{number(times['cold'])} s the first time, with an empty cache"]
    ], ""
