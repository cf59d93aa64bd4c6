"""Run by MGIS's own Python. Takes one behaviour through a path under each request, and prints every step's results."""

import ctypes
import json
import sys

import mgis.behaviour as mgis
import numpy as np

TRAPS = 1 | 4 | 8  # invalid, division by zero and overflow, on x86


def steps(job, hypothesis, stress, tangent, path):
    options = mgis.FiniteStrainBehaviourOptions()
    options.stress_measure = getattr(mgis.FiniteStrainBehaviourOptionsStressMeasure, stress)
    options.tangent_operator = getattr(mgis.FiniteStrainBehaviourOptionsTangentOperator, tangent)
    behaviour = mgis.load(options, job["library"], job["name"], getattr(mgis.Hypothesis, hypothesis))
    data, libm = mgis.MaterialDataManager(behaviour, 1), ctypes.CDLL("libm.so.6")
    for end in (data.s0, data.s1):
        mgis.setExternalStateVariable(end, "Temperature", 293.15)
        for name, value in job["properties"].items():
            mgis.setMaterialProperty(end, name, value)
    size, axes = data.s0.gradients.size, np.ravel(job.get("axes", []))
    data.s0.gradients[0] = path[0][:size]
    for entries in path[1:]:
        F = np.array(entries[:size], float)
        if len(axes):
            mgis.rotateGradients(F, behaviour, axes)
        data.s1.gradients[0] = F
        libm.feenableexcept(TRAPS * job.get("trapping", 0))
        status = mgis.integrate(data, mgis.IntegrationType.IntegrationWithConsistentTangentOperator, job["dt"], 0, 1)
        libm.fedisableexcept(TRAPS)
        forces, K = data.s1.thermodynamic_forces.flatten(), data.K.flatten()
        if len(axes):
            mgis.rotateThermodynamicForces(forces, behaviour, axes)
            mgis.rotateTangentOperatorBlocks(K, behaviour, axes)
        state = data.s1.internal_state_variables.flatten() if len(behaviour.isvs) else np.zeros(0)
        yield {"status": status, "stress": forces.tolist(), "tangent": K.tolist(), "state": state.tolist()}
        mgis.update(data)


if __name__ == "__main__":
    job = json.load(sys.stdin)
    json.dump([list(steps(job, *request, job["path"])) for request in job["requests"]], sys.stdout)
