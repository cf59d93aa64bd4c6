/* Calls a routine at each point, several times over, as CalculiX and MGIS do. It is compiled apart, as a solver is.
 * Each point starts from the same old state in every pass. A row of `results` has the stress and then the tangent. */
#include <stddef.h>
#include "MFront/GenericBehaviour/BehaviourData.h"

enum { ROW = 42 };
typedef struct { int points, passes, states; double dt, *F, *E, *J, *old, *new, *results; } job;

void calculix_calls(void (*routine)(), const job *j, int constants) {
    const char name[80] = "MATERIAL";
    const double identity[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1}, zeros[9] = {0}, one = 1, kelvin = 293.15;
    const int first = 1, none = 0, mi[3] = {1, 3, 1};
    for (int pass = 0; pass < j->passes; pass++)
        for (int k = 0; k < j->points; k++) {
            const int element = k + 1;
            double *row = j->results + ROW*k, cut = -1;
            routine(name, &element, &first, &constants, zeros, j->E + 6*k, zeros, zeros, identity, &one, j->F + 9*k,
                    j->J + k, &none, &kelvin, &j->dt, &one, &one, &none, &none, mi, &j->states, j->old, j->new, row,
                    row + 6, &none, zeros, zeros, &cut, &none, sizeof name);
        }
}

/* Asks for the second Piola-Kirchhoff stress, and its consistent derivative by the Green strain. */
void generic_calls(int (*routine)(mfront_gb_BehaviourData *), const job *j) {
    const double identity[9] = {1, 1, 1}, zeros[9] = {0}, kelvin = 293.15;
    double cut, stored, lost;
    char message[512];
    mfront_gb_BehaviourData data = {
        .error_message = message, .dt = j->dt, .rdt = &cut,
        .s0 = {.gradients = identity, .thermodynamic_forces = zeros, .stored_energy = zeros, .dissipated_energy = zeros,
               .external_state_variables = &kelvin},
        .s1 = {.stored_energy = &stored, .dissipated_energy = &lost, .external_state_variables = &kelvin},
    };
    for (int pass = 0; pass < j->passes; pass++)
        for (int k = 0; k < j->points; k++) {
            data.s0.internal_state_variables = j->old + j->states*k;
            data.s1.internal_state_variables = j->new + j->states*k;
            data.s1.gradients = j->F + 9*k;
            data.s1.thermodynamic_forces = j->results + ROW*k;
            data.K = j->results + ROW*k + 6;
            data.K[0] = 4, data.K[1] = 1, data.K[2] = 1, cut = 1;
            routine(&data);
        }
}
