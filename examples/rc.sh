#!/bin/sh
# Study the tolerances of the filter in rc.cir with the circuit simulator ngspice.
# Run this script in its own folder. Any options are passed to qmc, as in `sh rc.sh --json`.
set -e
# The resistor has 1 kilohm within 5%, and the capacitor has 100 nanofarads within 10%.
# Among its other output, ngspice prints a line such as "cutoff = 1.591550e+03".
set -- 'exec:ngspice -b rc.cir' --template rc.cir --read 'cutoff\s*=\s*(?P<cutoff>\S+)' \
    --var R=uniform:950,1050 --var C=uniform:90e-9,110e-9 --workers 2 --seed 1 "$@"

# Find the mean and the spread of the cut-off frequency, and how many filters fall below 1500 Hz.
# The frequency is 1 / (2 pi R C), so the exact answers are 1598.22, 103.55 and 0.1965.
qmc integrate "$@" --statistic mean,sd,below:1500

# Find which part's tolerance matters more. The exact first-order indices are 0.199 and 0.800.
qmc sensitivity "$@" -n 32
