"""MFront's generic interface, which MGIS loads for code_aster, OpenGeoSys and others."""

from constitutive.targets.mgis.target import MGIS

TARGETS = (MGIS,)
