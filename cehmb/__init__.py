"""Quantum many-body systems at finite density, by Euclidean–Hamiltonian reduction."""
