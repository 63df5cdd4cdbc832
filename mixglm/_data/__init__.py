"""Training rows in the form that the fitting code works on."""
