"""Where work runs. Each of these is an Executor, and `executors.py` collects results from any.

Threads: for solvers that release the global interpreter lock.
Team: this process and workers, for one call of a solver. A lost worker's task goes to the others.
Processes: workers only, for a user's `open_executor`. A lost worker fails its task and is replaced.
Cluster: the same on Dask.
Claim: one job's share of the Pool of workers that serves all visitors of the dashboard.
"""
