"""What the views share: the controls, the matrix, the jobs and the run of Algorithm 1."""
