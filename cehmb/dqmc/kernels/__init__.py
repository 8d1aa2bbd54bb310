"""Compiled building blocks of determinant sampling, at finite temperature or by projection.

Every kernel takes float64 or complex128 arrays, all of one type, and allocates nothing. A matrix
may be any view whose rows are contiguous. Shapes are not checked.
"""
