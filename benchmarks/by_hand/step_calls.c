/* Takes one step at each point, several times over, through UMAT, VUMAT or MFront's generic interface.
 * It is compiled apart, as a solver is. Every pass starts from the same old state. */
#include <stddef.h>
#include <string.h>

enum { BLOCK = 128 };
typedef struct {
    int points, passes, states, constants;
    double dt, kelvin, *props, *old_U, *U, *old, *new, *stress;  /* U has nine entries, and stress six */
} job;

static const double zeros[9*BLOCK];
static const int none = 0, first = 1, three = 3, six = 6, step[4] = {1, 1, 1, 0};
static const double one = 1;
static const char name[80] = "MATERIAL";

void umat_steps(void (*umat)(), const job *j) {
    const double turned[9] = {1, 1e-9, 0, -1e-9, 1, 0, 0, 0, 1};  /* which says that there is no orientation */
    double tangent[36], out[16];
    for (int pass = 0; pass < j->passes; pass++)
        for (int k = 0; k < j->points; k++) {
            double *state = memcpy(j->new + j->states*k, j->old + j->states*k, j->states*sizeof(double));
            double energies[3] = {0}, cut = 1e36;
            umat(j->stress + 6*k, state, tangent, energies, energies + 1, energies + 2, out, out + 1, out + 7, out + 13,
                 zeros, zeros, zeros, &j->dt, &j->kelvin, zeros, zeros, zeros, name, &three, &three, &six, &j->states,
                 j->props, &j->constants, zeros, turned, &cut, &one, j->old_U + 9*k, j->U + 9*k, &first, &first, &first,
                 &first, step, &first, sizeof name);
        }
}

/* One block, whose arrays have the points last. U has six entries here. */
void vumat_steps(void (*vumat)(), const job *j) {
    double density[BLOCK], kelvin[BLOCK], increment[6*BLOCK] = {0}, internal[BLOCK], inelastic[BLOCK];
    for (int k = 0; k < BLOCK; k++) density[k] = 1, kelvin[k] = j->kelvin;
    for (int pass = 0; pass < j->passes; pass++)
        vumat(&j->points, &three, &three, &j->states, &none, &j->constants, &none, &one, &one, &j->dt, name, zeros,
              zeros, j->props, density, increment, zeros, kelvin, j->old_U, zeros, zeros, zeros, j->old, zeros, zeros,
              kelvin, j->U, zeros, zeros, j->stress, j->new, internal, inelastic, sizeof name);
}

typedef struct { const double *F, *stress, *density, *properties, *state, *stored, *lost, *external; } end;
typedef struct { char *message; double dt, *K, *cut, *speed; end old, new; } data;

/* Asks for the Cauchy stress, and its consistent derivative by F. */
void mgis_steps(int (*behaviour)(data *), const job *j) {
    double K[128], cut, stored, lost;
    char message[512];
    for (int pass = 0; pass < j->passes; pass++)
        for (int k = 0; k < j->points; k++) {
            data d = {
                message, j->dt, K, &cut, NULL,
                {j->old_U + 9*k, zeros, &one, zeros, j->old + j->states*k, zeros, zeros, &j->kelvin},
                {j->U + 9*k, j->stress + 6*k, &one, zeros, j->new + j->states*k, &stored, &lost, &j->kelvin},
            };
            K[0] = 4, K[1] = 0, K[2] = 0, cut = 1;
            behaviour(&d);
        }
}
