"""Fitting. torch is imported only once a fit asks it for derivatives."""
