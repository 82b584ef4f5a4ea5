#!/usr/bin/env bash
# Installs the last commit as a wheel, an sdist and a git URL, and runs the main job from each.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

git clone --quiet "$repository" source
"${PYTHON:-python3}" -m venv builder
builder/bin/pip install --quiet build
builder/bin/python -m build --outdir dist source > build.log 2>&1 || { cat build.log; exit 1; }
rm -rf source

for package in dist/*.whl dist/*.tar.gz "git+file://$repository"; do
    "${PYTHON:-python3}" -m venv --clear user
    user/bin/pip install --quiet --no-cache-dir "$package"
    user/bin/pip show qmc-cli | grep -x 'Requires: click, numpy, pyarrow, rich'
    user/bin/qmc generate sobol -d 8 -n 256 --seed 1 -o points.parquet
    user/bin/qmc generate lattice -d 2 -n 256 | user/bin/qmc plot > /dev/null
    user/bin/qmc discrepancy points.parquet --max 0.1 > /dev/null
    user/bin/qmc integrate 'exp(x1 * x2)' --tol 1e-6 --seed 1 --workers 2 -f value | grep -q '^1.31790'
    user/bin/python -m qmc_cli compare builtin:keister -d 6 --seed 1 --quiet > /dev/null
    echo "ok: ${package##*/}"
done

wheel=$(echo dist/*.whl)
user/bin/pip install --quiet "${wheel}[excel]"
user/bin/python -c "import openpyxl; w = openpyxl.Workbook(); w.active.append([0.25]); w.save('p.xlsx')"
user/bin/qmc discrepancy p.xlsx:Sheet > /dev/null
echo "ok: the excel extra"
