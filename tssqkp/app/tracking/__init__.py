"""MLflow: the store, one job's run, and the runs that are finished."""
