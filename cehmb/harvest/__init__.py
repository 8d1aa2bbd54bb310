"""Correlation matrices sampled from a positive measure, and the models reduced from them."""
