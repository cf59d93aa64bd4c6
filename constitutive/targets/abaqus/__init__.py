"""Abaqus: four routines, and its own cards."""

from constitutive.targets.abaqus.uanisohyper import FOR_UANISOHYPER
from constitutive.targets.abaqus.uhyper import FOR_UHYPER
from constitutive.targets.abaqus.umat import FOR_UMAT
from constitutive.targets.abaqus.vumat import FOR_VUMAT

TARGETS = (FOR_UHYPER, FOR_UMAT, FOR_VUMAT, FOR_UANISOHYPER)
