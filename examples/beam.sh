#!/bin/sh
# A study of the program ./beam: interrupted, resumed, and then analysed for sensitivity.
# Run it in this folder. Its options go to qmc, as in `sh beam.sh --json`.
set -e
mkdir -p out
set -- 'exec:./beam {load} {modulus} {height}' -n 8 --seed 1 \
    --var load=uniform:800,1200 --var modulus=uniform:190,210 --var height=uniform:0.1,0.2 \
    --workers 2 --on-failure skip --journal out/beam.db "$@"

# Ctrl-C, a second into a run of 8,192 evaluations. The journal keeps those that were made.
timeout -s INT 1 qmc integrate "$@" -n 1024 || echo "interrupted" >&2

qmc integrate "$@" -n 32
qmc sensitivity "$@"
