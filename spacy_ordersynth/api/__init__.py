"""The Python API, with one module for each job. The front ends call these functions.

The front ends import jobs with `lazy import`, so `--help` loads neither numba nor torch.
"""
