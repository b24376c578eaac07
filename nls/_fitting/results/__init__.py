"""What users are given: Fit and Fits, the report and the plot."""
