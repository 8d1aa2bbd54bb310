"""The paper's experiments, recomputed through the public API."""
