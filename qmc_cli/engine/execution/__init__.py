"""Evaluating an integrand at many points: where it runs, what happens if it fails, what is kept.

From the outside in:

- `runs.py` sets up one run, with its pool of processes and its journal.
- `guarded_probe.py` finds out how to call the function, and `probe_record.py` stores the answer.
- `runner.py` is what the estimators use. It runs a `Job` (`jobs.py`) over a range of indices.
- `evaluator.py` takes over for an integrand that is slow, may fail or has a journal. It sends the
  points out in `pieces.py`, whose sizes come from `piece_sizes.py`.
- `seeds.py` gives each evaluation of a program its own value of {seed}.
- `shared_folder.py` notices parallel runs of a program that share a scratch file.
- `backends/` does the work: on threads, local processes or a Dask cluster.
- `journal/` stores each result, so that a later run can resume.

These share `failure_policy.py`, `outcomes.py` (errors as values), `progress.py`, and `recheck.py`,
which tests whether a model still gives a known value.
"""
