/* The paper's block by hand: energy and five invariant derivatives. `out` is six rows of n. */
#include <math.h>
#include <string.h>

enum { NEURONS = 16, BLOCK = 256 };

void scalar(long n, const double *I1, const double *I2, const double *weights, double *out) {
    const double *w1 = weights, *w2 = w1 + NEURONS, *w3 = w2 + NEURONS, *alpha = w3 + NEURONS;
    for (long p = 0; p < n; p++) {
        double sum[6] = {0};
        for (int i = 0; i < NEURONS; i++) {
            double a = alpha[i]*w1[i], b = alpha[i]*w2[i], e = w3[i]*exp(a*(I1[p] - 3) + b*(I2[p] - 3));
            sum[0] += e - w3[i];
            sum[1] += a*e, sum[2] += b*e, sum[3] += a*a*e, sum[4] += a*b*e, sum[5] += b*b*e;
        }
        for (int k = 0; k < 6; k++) out[k*n + p] = sum[k];
    }
}

/* Points innermost, in blocks that stay in the first cache, so that exp comes from the vector math library. */
void blocked(long n, const double *restrict I1, const double *restrict I2, const double *weights, double *restrict out) {
    const double *w1 = weights, *w2 = w1 + NEURONS, *w3 = w2 + NEURONS, *alpha = w3 + NEURONS;
    for (long start = 0; start < n; start += BLOCK) {
        const int count = n - start < BLOCK ? (int)(n - start) : BLOCK;
        double sum[6][BLOCK] __attribute__((aligned(64))) = {{0}};
        for (int i = 0; i < NEURONS; i++) {
            const double a = alpha[i]*w1[i], b = alpha[i]*w2[i], w = w3[i];
#pragma omp simd
            for (int p = 0; p < count; p++) {
                double e = w*exp(a*(I1[start + p] - 3) + b*(I2[start + p] - 3));
                sum[0][p] += e - w;
                sum[1][p] += a*e, sum[2][p] += b*e, sum[3][p] += a*a*e, sum[4][p] += a*b*e, sum[5][p] += b*b*e;
            }
        }
        for (int k = 0; k < 6; k++)
            for (int p = 0; p < count; p++) out[k*n + start + p] = sum[k][p];
    }
}

/* Neurons unrolled inside one vector loop over the points, so that the sums need no arrays. */
void unrolled(long n, const double *restrict I1, const double *restrict I2, const double *weights, double *restrict out) {
    double a[NEURONS], b[NEURONS], w[NEURONS], offset = 0;
    for (int i = 0; i < NEURONS; i++) {
        a[i] = weights[3*NEURONS + i]*weights[i], b[i] = weights[3*NEURONS + i]*weights[NEURONS + i];
        offset += w[i] = weights[2*NEURONS + i];
    }
#pragma omp simd
    for (long p = 0; p < n; p++) {
        double s = -offset, s1 = 0, s2 = 0, s11 = 0, s12 = 0, s22 = 0;
#pragma GCC unroll 16
        for (int i = 0; i < NEURONS; i++) {
            double e = w[i]*exp(a[i]*(I1[p] - 3) + b[i]*(I2[p] - 3)), ae = a[i]*e, be = b[i]*e;
            s += e, s1 += ae, s2 += be, s11 += a[i]*ae, s12 += b[i]*ae, s22 += b[i]*be;
        }
        out[p] = s, out[n + p] = s1, out[2*n + p] = s2, out[3*n + p] = s11, out[4*n + p] = s12, out[5*n + p] = s22;
    }
}

/* As many multiplications as the generated loop has, with nothing to wait for, to add, to divide or to store.
 * A neuron takes two for its exponent and six for the sums. The rest are in its exponential. */
#ifdef __AVX512F__
enum { LANES = 8, PER_NEURON = 18 };
#else
enum { LANES = 4, PER_NEURON = 16 };
#endif
void multiplying(long n, const double *I1, const double *I2, const double *weights, double *out) {
    enum { CHAINS = 12 }; /* enough to keep two multipliers busy, and few enough for sixteen registers */
    typedef double lanes __attribute__((vector_size(8*LANES)));
    lanes x[CHAINS], factor = weights[0]*1e-3 + (lanes){0}, term = I1[0] + (lanes){0};
    for (int c = 0; c < CHAINS; c++) x[c] = term + I2[c];
    for (long k = 0; k < n/LANES*NEURONS*PER_NEURON/CHAINS; k++)
#pragma GCC unroll 12
        for (int c = 0; c < CHAINS; c++) x[c] = x[c]*factor + term;
    memcpy(out, x, sizeof x);
}
