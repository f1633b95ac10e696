#!/usr/bin/env bash
# Use subquad as an outsider would: from a wheel and from a git URL, away from the checkout,
# beside the example plugin and a generated one.
set -euo pipefail
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export SUBQUAD_CACHE_DIR=$scratch/cache

# holds LN_Z GUARANTEE ARGUMENTS...: a compiled count has this label, and its interval this value.
holds() {
  subquad count "${@:3}" --seed 1 --json | python -c '
import json, sys
result, truth = json.load(sys.stdin), float(sys.argv[1])
print(result)
assert result["guarantee"] == sys.argv[2] and result["compiled"]
assert result["log_z_lower"] - 1e-9 <= truth <= result["log_z_upper"] + 1e-9
' "$1" "$2"
}

wing=$checkout/../shared/data/wing.graph
if [ -f "$wing" ]; then
  hardcore=(10441.056 probabilistic hardcore "$wing" --fugacity 0.25)
else
  hardcore=(1681.2002 probabilistic hardcore torus:100x100 --fugacity 0.25)
fi

echo "== From a wheel"
"$python" -m build --wheel --no-isolation --outdir dist "$checkout" >/dev/null
"$python" -m venv clean
export PATH=$scratch/clean/bin:$PATH
pip install --quiet dist/*.whl pytest
holds "${hardcore[@]}"
python -c 'import subquad as sq; assert sq.count(sq.model("hardcore", "grid:3x3")).z == 63'

echo "== A second process compiles nothing"
NUMBA_DEBUG_CACHE=1 subquad count "${hardcore[@]:2}" --seed 1 >cache.log
grep -q "data loaded" cache.log
if grep "data saved" cache.log; then exit 1; fi

echo "== The example plugin and a generated one"
cp -r "$checkout/examples/subquad-matchings" .
subquad new-plugin fresh
pip install --quiet ./subquad-matchings ./subquad-fresh
subquad plugins | tee plugins.log
if grep "NOT USED" plugins.log; then exit 1; fi
(cd subquad-matchings && pytest -q)
(cd subquad-fresh && pytest -q)
# A cycle of 30 has as many matchings as the 30th Lucas number.
holds "$(python -c 'import math; print(math.log(1860498))')" probabilistic \
  matchings cycle:30 --method automaton

echo "== From a git URL"
pip uninstall --quiet --yes subquad
pip install --quiet "git+file://$checkout"
holds "${hardcore[@]}"
