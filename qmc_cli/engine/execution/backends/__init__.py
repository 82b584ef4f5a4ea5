"""The places where an integrand can run: threads, local processes or a Dask cluster.

- `threads.py` runs whole tasks in this process.
- `pools.py` has `Pool`, the interface to all other places, with its serial and local kinds.
- `dask_pool.py` is the `Pool` for a cluster, and `dask_worker.py` is its other end.
  `worker_check.py` checks that a Dask worker gets the same values as this machine.
- `worker_pool.py` holds a run's processes on one machine, for a local pool or a Dask worker. They
  are Python workers (`worker_process.py`), which get their work through `serialization.py`, or runs
  of the user's program (`launching.py`).
- `process_group.py` and `termination.py` see to it that no child process outlives its run.
- `run_folders.py` gives each run of a program a folder, which `folder_contents.py` fills.
  `folder_advice.py` has the messages about its files.
- `alarm.py` is the timer behind --timeout.
"""
