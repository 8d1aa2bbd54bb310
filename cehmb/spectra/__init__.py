"""Low-lying states of many-body Hamiltonians."""
