"""The example notebook runs in a real kernel, and shows tables, a bar and pictures."""

import itertools

import nbformat
import networkx as nx
from nbclient import NotebookClient

CHECK = """
binder = line.to_frame("temperature").pivot(index="temperature", columns="L", values="binder")
assert binder.iloc[0].is_monotonic_increasing and binder.iloc[-1].is_monotonic_decreasing
"""


class Watching(NotebookClient):
    """Keeps all that was displayed, since a bar is erased when its call ends."""

    displayed = ""

    def process_message(self, message, cell, cell_index):
        self.displayed += message["content"].get("data", {}).get("text/html", "")
        return super().process_message(message, cell, cell_index)


def test_the_tour(root, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    # Another kernel of the user's may have the notebook's name, but not this environment.
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))
    notebook = nbformat.read(root / "examples" / "tour.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECK))
    client = Watching(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    outputs = [output for cell in client.execute().cells for output in cell.get("outputs", ())]
    shown = [output.get("data", {}) for output in outputs]
    graph = nx.florentine_families_graph()
    sets = 1 + sum(1 for _ in nx.enumerate_all_cliques(nx.complement(graph)))
    assert f">{sets}</td>" in shown[0]["text/html"] and f"Z = {sets}," in shown[0]["text/plain"]
    assert sum("image/png" in data for data in shown) == 2
    assert "<progress" in client.displayed
    assert not any("<progress" in text for text in itertools.chain(*map(dict.values, shown)))
    notes = "".join(output["text"] for output in outputs if output.get("name") == "stderr")
    assert all("compiling" in line for line in notes.splitlines())
