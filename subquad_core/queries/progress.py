"""The progress bar, which keeps moving while nothing can be measured."""

import contextlib
import html
import sys
import time
from collections.abc import Iterator
from typing import Any

from subquad_core.runtime.meter import Progress

_REFRESH = 0.2
"""The least seconds between two updates of a notebook."""


class _Compiler:
    """Follows numba's compiler, but only once it is loaded: a run may do without it."""

    def __init__(self, cleanup: contextlib.ExitStack) -> None:
        self._cleanup, self._listening, self._passes = cleanup, False, 0

    def _count(self, change: int) -> None:
        self._passes = max(self._passes + change, 0)  # The first pass may have begun unseen.

    def is_busy(self) -> bool:
        events: Any = sys.modules.get("numba.core.event")
        if not self._listening and hasattr(events, "install_listener"):
            hooks = {"on_start": lambda *_: self._count(1), "on_end": lambda *_: self._count(-1)}
            listener = type("Passes", (events.Listener,), hooks)()
            self._cleanup.enter_context(events.install_listener("numba:run_pass", listener))
            self._listening = True
        return self._passes > 0


@contextlib.contextmanager
def _in_notebook(first: str) -> Iterator[Progress]:
    """Use the browser's own bar, since that of rich needs ipywidgets."""
    from IPython.display import display

    def bar(name: str, share: float) -> dict[str, str]:
        value, done = (f' value="{share:.3f}"', f" {share:.0%}") if share else ("", "")
        text = f"<progress{value}></progress>{done} {html.escape(name)}"
        return {"text/html": text, "text/plain": name + done}

    handle, shown = display(bar(first, 0), raw=True, display_id=True), 0.0

    def show(name: str, share: float) -> None:
        nonlocal shown
        if time.monotonic() > shown + _REFRESH:
            shown = time.monotonic()
            handle.update(bar(name, share), raw=True)

    try:
        yield show
    finally:
        handle.update({"text/plain": ""}, raw=True)


@contextlib.contextmanager
def _on_terminal(first: str) -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console
    from rich.text import Text

    cleanup = contextlib.ExitStack()
    compiler = _Compiler(cleanup)

    class Activity(progress.ProgressColumn):
        def render(self, task: progress.Task) -> Text:
            return Text(task.description + " (compiling)" * compiler.is_busy())

    console = Console(stderr=True)
    columns = (
        progress.SpinnerColumn("line" if console.options.ascii_only else "dots"),
        Activity(),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with cleanup, progress.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(first, total=None)

        def show(name: str, share: float) -> None:
            # `update` reads a total of None as no change, so it cannot bring the pulse back.
            bar.tasks[0].total = 1 if share else None
            bar.update(task, description=name, completed=min(share, 0.999))

        yield show


def progress_bar(first: str) -> contextlib.AbstractContextManager[Progress | None]:
    """Show the activity and its share done; until there is a share, a pulse.

    Outside a notebook or a terminal there is no bar, and the context gives None.
    """
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if hasattr(shell, "kernel"):
        return _in_notebook(first)
    if sys.stderr is not None and sys.stderr.isatty():
        return _on_terminal(first)
    return contextlib.nullcontext()
