"""Matrix-product trial states, through TeNPy."""
