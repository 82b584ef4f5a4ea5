#!/bin/sh
# A parameter sweep for a CI matrix: `sh sweep.sh 2/4` prints the runs of job 2 of 4.
# If you increase -n later, the earlier runs stay the same, and the new ones fill the gaps.
qmc generate sobol -n 16 --seed 1 --shard "${1:-1/1}" --precision 3 --format txt \
    --var rate=loguniform:1e-4,1e-1 --var depth=integers:2,9 --var optimizer=choice:adam,sgd |
    while read -r rate depth optimizer; do
        echo train --rate "$rate" --depth "$depth" --optimizer "$optimizer"
    done
