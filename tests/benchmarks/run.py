"""Runs the benchmarks named on the command line; by default all but the slow coverage study."""

import contextlib
import importlib
import sys
import tempfile

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in sys.argv[1:] or [
            "peers",
            "star",
            "scaling",
            "designs",
            "thinning",
            "workers",
            "sensitivity",
            "accuracy",
            "published",
        ]:
            importlib.import_module(f"bench_{name}").main()
