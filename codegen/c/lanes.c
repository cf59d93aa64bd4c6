/* Arithmetic on lanes. Each paragraph defines one name, and is copied into the generated files that need that name.
 * A paragraph may use those above it. The first sentence of its comment is shown to whoever reads the kernels. */

#if LANES > 1
#define LANE(x, i) (x)[i]
#else
#define LANE(x, i) (&(x))[0*(i)]
#endif

#if LANES > 1
typedef unsigned long long bits __attribute__((vector_size(8*LANES)));
#endif

/* The same number at every point. */
INLINE real splat(double x) {
    const real zero = {0};
    return x - zero;
}

/* a at the points where the condition holds, and b at the others. */
INLINE real pick(truth holds, real a, real b) {
#if LANES == 4
    return __builtin_ia32_blendvpd256(b, a, (real)holds);
#elif LANES > 1
    return (real)((holds & (truth)a) | (~holds & (truth)b));
#else
    return holds ? a : b;
#endif
}

/* x at the points where the condition holds, and 0 at the others. */
INLINE real only(truth holds, real x) {
#if LANES > 1
    return (real)(holds & (truth)x);
#else
    return holds ? x : 0.0;
#endif
}

/* Whether the condition holds at some point. */
INLINE int any(truth holds) {
#if LANES == 8
    return _mm512_test_epi64_mask((__m512i)holds, (__m512i)holds) != 0;
#elif LANES == 4
    return __builtin_ia32_movmskpd256((real)holds) != 0;
#else
    return (LANE(holds, 0) | LANE(holds, LANES - 1)) != 0;
#endif
}

/* The larger of a and b. It keeps a NaN in a. */
INLINE real larger(real a, real b) {
#if LANES == 8
    return _mm512_max_pd(b, a);
#elif LANES == 4
    return __builtin_ia32_maxpd256(b, a);
#else
    return pick(a < b, b, a);
#endif
}

/* The smaller of a and b. It keeps a NaN in a. */
INLINE real smaller(real a, real b) {
#if LANES == 8
    return _mm512_min_pd(b, a);
#elif LANES == 4
    return __builtin_ia32_minpd256(b, a);
#else
    return pick(b < a, b, a);
#endif
}

INLINE real vfabs(real x) {
#if LANES > 1
    return (real)((bits)x & 0x7fffffffffffffffULL);
#else
    return fabs(x);
#endif
}

INLINE real vsqrt(real x) {
#if LANES == 8
    return _mm512_sqrt_pd(x);
#elif LANES == 4 && !defined(__clang__)
    return __builtin_ia32_sqrtpd256(x);
#else
    EACH(i, LANES) LANE(x, i) = sqrt(LANE(x, i));
    return x;
#endif
}

/* x to a whole power below 65536. */
INLINE real vpower(real x, int n) {
    real y = splat(1.0);
    EACH(bit, 16) {
        if (n >> bit & 1) y *= x;
        if (n >> bit > 1) x *= x;
    }
    return y;
}

#define LN2 0.6931471805599453

#define LOG2E 1.4426950408889634

/* Adding ROUNDER leaves a whole number in the last bits. With AVX-512 that counts sixteenths. */
#define ROUNDER (LANES == 8 ? 0x1.8p48 : 0x1.8p52 + 1023)

/* 2^n, from n + ROUNDER. */
#if LANES > 1
INLINE real power_of_two(real rounded) {
#if LANES == 8
    const real low = {1.0, 1.0442737824274138, 1.0905077326652577, 1.1387886347566916,
                      1.189207115002721, 1.241857812073484, 1.2968395546510096, 1.3542555469368927};
    const real high = {1.4142135623730951, 1.4768261459394993, 1.5422108254079407, 1.6104903319492543,
                       1.681792830507429, 1.7562521603732995, 1.8340080864093424, 1.9152065613971474};
    return _mm512_scalef_pd(_mm512_permutex2var_pd(low, (__m512i)rounded, high), rounded - ROUNDER);
#else
    return (real)((bits)rounded << 52);
#endif
}
#endif

/* 2^f - 1, for what rounding has left. Either formula is good to 1e-16 of its value. */
#if LANES > 1
INLINE real growth(real f) {
    const real s = f*f;
#if LANES == 8 /* Taylor's series, for |f| <= 1/32 */
    const real tail = 0.0013333558146428443 + f*0.0001540353039338161 + s*1.5252733804059841e-05;
    const real middle = 0.05550410866482158 + f*0.009618129107628477 + s*tail;
    return f*(LN2 + f*0.24022650695910072 + s*middle);
#else /* odd/even is fitted to 2 tanh(f ln(2)/2), for |f| <= 1/2 */
    const real odd = f*((s + 874.729011286227)*s + 65549.74269436144);
    const real even = (21.6500236918654*s + 5048.268817956487)*s + 94568.28871670281;
    return odd/(even - 0.5*odd);
#endif
}
#endif

typedef struct { real power, rest; } exp_parts; /* stands for power*(1 + rest) */

/* Below this a power of 2 is 0. */
#define LEAST_EXPONENT (LANES == 8 ? -1080.0 : -1023.0)

/* Above this it is infinite. The fraction makes `rest` positive, which spares expm1_of a NaN. */
#define MOST_EXPONENT 1024.14

/* The parts of 2^t. */
INLINE exp_parts split_exp2(real t) {
#if LANES > 1
    const real limited = smaller(larger(t, splat(LEAST_EXPONENT)), splat(MOST_EXPONENT));
    const real rounded = limited + ROUNDER;
    const exp_parts parts = {power_of_two(rounded), growth(limited - (rounded - ROUNDER))};
#else
    const exp_parts parts = {fabs(t) < 1.0 ? 1.0 : 0.5*exp2(t), fabs(t) < 1.0 ? expm1(LN2*t) : 1.0};
#endif
    return parts;
}

/* The parts of exp(x). */
#if LANES > 1
INLINE exp_parts split_exp(real x) {
    const real limited = smaller(larger(x, splat(LEAST_EXPONENT*LN2)), splat(MOST_EXPONENT*LN2));
    const real rounded = limited*LOG2E + ROUNDER;
    const exp_parts parts = {power_of_two(rounded), growth((limited - (rounded - ROUNDER)*LN2)*LOG2E)};
    return parts;
}
#endif

/* Their value. */
INLINE real exp_of(exp_parts x) {
    return x.power*(x.rest + 1.0);
}

/* Their value less 1. */
INLINE real expm1_of(exp_parts x) {
    return x.power*x.rest + (x.power - 1.0);
}

INLINE real vexp(real x) {
#if LANES > 1
    return exp_of(split_exp(x));
#else
    return exp(x);
#endif
}

INLINE real vexpm1(real x) {
#if LANES > 1
    return expm1_of(split_exp(x));
#else
    return expm1(x);
#endif
}

INLINE real vtanh(real x) {
    const real t = vexpm1(2.0*smaller(x, splat(20.0)));
    return t/(t + 2.0);
}

INLINE real vlog(real x) {
#if LANES > 1 /* x = 2^n m with m near 1, and log(m) = 2 atanh(s) */
    const bits top = ((bits)x + 0x00095f619980c433ULL) >> 52;
    const real n = (real)(top | 0x4330000000000000ULL) - (0x1p52 + 1023);
    const real m = (real)((bits)x - ((top - 1023) << 52));
    const real s = (m - 1.0)/(m + 1.0);
    const real z = s*s;
    const real w = z*z;
    const real tail = 2.0/13 + z*(2.0/15) + w*(2.0/17 + z*(2.0/19));
    const real y = n*LN2 + s*(2.0 + z*(2.0/3) + w*(2.0/5 + z*(2.0/7) + w*(2.0/9 + z*(2.0/11) + w*tail)));
    const truth usual = (x >= 0x1p-1022) & (x < HUGE_VAL);
    if (!any(usual == 0)) return y;
    return pick(usual, y, pick(x == 0.0, splat(-HUGE_VAL), pick(x == HUGE_VAL, x, splat(NAN))));
#else
    return log(x);
#endif
}

INLINE real vlog1p(real x) {
    const real u = 1.0 + x;
    return vlog(u) + (x - (u - 1.0))/u;
}

INLINE real vpow(real x, real y) {
    real z = vexp(y*vlog(x));
    if (!any(x < 0x1p-1022)) return z;
    EACH(i, LANES) if (LANE(x, i) < 0x1p-1022) LANE(z, i) = pow(LANE(x, i), LANE(y, i));
    return z;
}

/* Asks for `count` doubles from `first` on, some time before they are needed. They may lie past the array's end. */
INLINE void prefetch(const double *array, ptrdiff_t first, int count) {
#if LANES > 1
    for (int i = 0; i < count; i += 8) __builtin_prefetch((void *)((size_t)array + 8*(size_t)(first + i)));
#else
    (void)array, (void)first, (void)count;
#endif
}

/* How many points ahead to prefetch. */
#define AHEAD (2*LANES)

/* Asks for half of what `store` will write to a wide array. The processor would stall on all of it at once. */
INLINE void expect_to_store(int entries, const double *to, const ptrdiff_t *step, ptrdiff_t at) {
    if (to && step[0] == entries) prefetch(to, (at + AHEAD)*entries, entries*LANES/2);
}

/* Runs of `run` lanes, from a and b in turn. Each gives its even runs, or its odd ones. */
INLINE real interleave(real a, real b, int run, int odd) {
#if LANES > 1 && !defined(__clang__)
    truth from = {0};
    EACH(i, LANES) from[i] = (i & run ? LANES + i - run : i) + odd*run;
    return __builtin_shuffle(a, b, from);
#else
    real mixed = a;
    EACH(i, LANES) LANE(mixed, i) = i & run ? LANE(b, i - run + odd*run) : LANE(a, i + odd*run);
    return mixed;
#endif
}

/* A square of LANES by LANES doubles, whose rows lie so many doubles apart. */
INLINE void transpose(void *to, int to_step, const void *from, int from_step) {
    real rows[LANES];
    EACH(i, LANES) memcpy(&rows[i], (const char *)from + 8*i*from_step, sizeof(real));
    EACH(level, 3) EACH(i, LANES) {
        const int run = 1 << level;
        if (i & run || run >= LANES) continue;
        const real a = rows[i];
        const real b = rows[i + run];
        rows[i] = interleave(a, b, run, 0);
        rows[i + run] = interleave(a, b, run, 1);
    }
    EACH(i, LANES) memcpy((char *)to + 8*i*to_step, &rows[i], sizeof(real));
}

/* Reads `count` points, from `at` on, into lanes. Spare lanes repeat the last point. */
INLINE void load(void *lanes, int entries, const double *from, const ptrdiff_t *step, ptrdiff_t at, int count) {
    real *to = (real *)lanes;
    if (!from) {
        EACH(e, entries) to[e] = splat(0.0);
    } else if (count == LANES && step[0] == 1) {
        EACH(e, entries) memcpy(to + e, from + at + e*step[1], sizeof(real));
    } else if (count == LANES && entries >= LANES && step[0] == entries && step[1] == 1) {
        for (int e = 0; e + LANES < entries; e += LANES) transpose(to + e, LANES, from + at*entries + e, entries);
        transpose(to + entries - LANES, LANES, from + (at + 1)*entries - LANES, entries);
        prefetch(from, (at + AHEAD)*entries, entries*LANES);
    } else {
        EACH(e, entries) {
            real x = splat(0.0);
            EACH(i, LANES) LANE(x, i) = from[(at + (i < count ? i : count - 1))*step[0] + e*step[1]];
            to[e] = x;
        }
    }
}

/* Writes them back. */
INLINE void store(const void *lanes, int entries, double *to, const ptrdiff_t *step, ptrdiff_t at, int count) {
    const real *from = (const real *)lanes;
    if (!to) return;
    if (count == LANES && step[0] == 1) {
        EACH(e, entries) memcpy(to + at + e*step[1], from + e, sizeof(real));
    } else if (count == LANES && step[0] == entries && step[1] == 1) {
        const int squares = entries/LANES*LANES;
        for (int e = 0; e < squares; e += LANES) {
            transpose(to + at*entries + e, entries, from + e, LANES);
            prefetch(to, (at + AHEAD)*entries + e*LANES, LANES*LANES);
        }
        for (int e = squares; e < entries; e++) EACH(i, LANES) to[(at + i)*entries + e] = LANE(from[e], i);
        prefetch(to, (at + AHEAD)*entries + squares*LANES, (entries - squares)*LANES);
    } else {
        for (int e = 0; e < entries; e++) {
            for (int i = 0; i < count; i++) to[(at + i)*step[0] + e*step[1]] = LANE(from[e], i);
        }
    }
}

/* At how many of the first `count` points x is not finite. */
INLINE int failures(real x, int count) {
    int failed = 0;
    if (!any(x*0.0 != 0.0)) return 0;
    for (int i = 0; i < count; i++) failed += !isfinite(LANE(x, i));
    return failed;
}
