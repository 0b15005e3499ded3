"""From data to a verdict: the search over structures, its retries, and the causes of refusals."""
