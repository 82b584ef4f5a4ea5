# Two pipelines. qmc renames its output into place when it is whole, and exits 3 when a threshold
# is missed; the report is then still written, so have Make delete it.
.DELETE_ON_ERROR:
PYTHON ?= python3

all: out/estimate.json out/fixture-check.md

# Points, another program's values on them, and an interval that must be narrow enough.
out/points.csv: | out
	qmc generate sobol -d 5 -n 1024 -r 16 --seed 1 -o $@

out/values.csv: out/points.csv simulator.py
	$(PYTHON) simulator.py < $< > $@

out/estimate.json: out/values.csv
	qmc integrate --values $< --tol 2e-3 -o $@

# A large skewed sample, a CI fixture of 200 rows, and a proof that the one stands for the other.
out/requests.csv: requests_log.py | out
	$(PYTHON) $< > $@

out/fixture.csv: out/requests.csv
	qmc thin $< -n 200 --columns bytes,latency_ms --seed 1 -o $@

out/fixture-check.md: out/fixture.csv out/requests.csv
	qmc discrepancy $< --against out/requests.csv --columns bytes,latency_ms --max 0.025 -o $@

out:
	mkdir $@
