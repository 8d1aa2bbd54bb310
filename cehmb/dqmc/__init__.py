"""Determinant quantum Monte Carlo at finite temperature."""
