"""A file format of your own. A plugin returns the same spec from the hook `subquad_formats`."""

import json
import tempfile
from pathlib import Path

import subquad as sq


def read(source):
    content = json.loads(source.text)
    return sq.Graph.from_edges(content["order"], content["tails"], content["heads"])


sq.register(sq.FormatSpec("arrays", sq.Graph, lambda source: '"tails"' in source.head, read))
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "path.json")
    path.write_text('{"order": 3, "tails": [0, 1], "heads": [1, 2]}')
    result = sq.count(sq.model("hardcore", path))
print(result)
assert result.z == 5
