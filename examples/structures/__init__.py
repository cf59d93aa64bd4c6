"""Finite-element jobs that run the generated materials. docs/paper.md and docs/validation.md describe them."""
