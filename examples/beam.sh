#!/bin/sh
# Study the program ./beam: start a run, interrupt it, resume it, and find which input matters.
# Run this script in its own folder. Any options are passed to qmc, as in `sh beam.sh --json`.
set -e
mkdir -p out
# These arguments are shared by the three commands below.
set -- 'exec:./beam {load} {modulus} {height}' -n 8 --seed 1 \
    --var load=uniform:800,1200 --var modulus=uniform:190,210 --var height=uniform:0.1,0.2 \
    --workers 2 --on-failure skip --journal out/beam.db "$@"

# Start a run of 8,192 evaluations, and simulate Ctrl-C after one second. The journal, out/beam.db,
# keeps the evaluations that have finished.
timeout -s INT 1 qmc integrate "$@" -n 1024 || echo "interrupted" >&2

# Resume with a smaller size. Evaluations that are in the journal are not repeated.
qmc integrate "$@" -n 32

# Find which input has the most effect on the deflection.
qmc sensitivity "$@"
