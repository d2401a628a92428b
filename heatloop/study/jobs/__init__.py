"""The parallel execution of closed-loop runs, on the local machine or on a Dask cluster.

A `Job` is packed into an `Order` and submitted to a `Pool`. A `Machine` then reserves cores for it,
and runs it in a `Worker` process.
"""
