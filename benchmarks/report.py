"""From saved measurements to the measured part of docs/benchmarks.md, and its plots."""

from collections.abc import Iterable
from pathlib import Path

from benchmarks.sections import SECTIONS
from benchmarks.tables import detail, table

BEGIN, END = "<!-- measured -->\n", "<!-- /measured -->\n"


def render(records: dict[str, dict], quick: bool, wanted: Iterable[str] = SECTIONS) -> str:
    """Return the main tables, where it was measured, and the details."""
    parts = [SECTIONS[name].present(record["data"]) for name, record in records.items()]
    header = "Instance", "Measure", "Measured"
    rows, blocks = [row for rows, _ in parts for row in rows], []
    for title, lead in ("Figures to choose by", True), ("Further figures", False):
        if cells := [row.cells() for row in rows if row.lead == lead]:
            blocks.append(detail(title, table(header, cells)))
    if quick:
        blocks.append("These are small instances.")
    if absent := [name for name in wanted if name not in records]:
        blocks.append(f"Not measured: {', '.join(absent)}.")
    minutes = sum(record["seconds"] for record in records.values()) / 60
    machines = "; and on ".join(dict.fromkeys(record["machine"] for record in records.values()))
    command = "make bench-quick" if quick else "make bench"
    blocks.append(f"From `{command}`, in {minutes:.1f} minutes on {machines}.")
    return "\n\n".join([*blocks, *(details for _, details in parts if details)])


def publish(records: dict[str, dict], text: str, docs: Path) -> None:
    """Replace what lies between the page's markers, and draw the plots."""
    page = docs / "benchmarks.md"
    before, begin, rest = page.read_text(encoding="utf-8").partition(BEGIN)
    _, end, after = rest.partition(END)
    if not (begin and end):
        raise ValueError(f"{page} lacks the lines {BEGIN.strip()} and {END.strip()}")
    if "reach" in records:
        from benchmarks.plots import draw

        images = draw(records["reach"]["data"], docs / "images")
        text += "\n\n## Time against n"
        text += "".join(f"\n\n![{title}](images/{path.name})" for path, title in images)
    page.write_text(f"{before}{BEGIN}\n{text}\n\n{END}{after}", encoding="utf-8")
