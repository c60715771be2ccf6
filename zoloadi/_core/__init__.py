"""What every route shares: options, the report, refinement, and the estimate of the error."""
