# Two example pipelines. Run them with `make -C examples`; the results go to examples/out.

# If a result misses --tol or --max, qmc exits with status 3 but still writes the report. This line
# makes Make delete that report, so that the next run does not treat it as up to date.
.DELETE_ON_ERROR:
PYTHON ?= python3

all: out/estimate.json out/fixture-check.md

# Pipeline 1: generate points, run another program on them, and estimate the mean of its results.
# The last step fails if the margin of error exceeds 0.002.
out/points.csv: | out
	qmc generate sobol -d 5 -n 1024 -r 16 --seed 1 -o $@

out/values.csv: out/points.csv simulator.py
	$(PYTHON) simulator.py < $< > $@

out/estimate.json: out/values.csv
	qmc integrate --values $< --tol 2e-3 -o $@

# Pipeline 2: reduce a log of 20,000 requests to a test fixture of 200 rows. The last step fails
# unless the fixture has nearly the same distribution as the log.
out/requests.csv: requests_log.py | out
	$(PYTHON) $< > $@

out/fixture.csv: out/requests.csv
	qmc thin $< -n 200 --columns bytes,latency_ms --seed 1 -o $@

out/fixture-check.md: out/fixture.csv out/requests.csv
	qmc discrepancy $< --against out/requests.csv --columns bytes,latency_ms --max 0.025 -o $@

out:
	mkdir $@
