// The whole work of one step, written by hand for LANES runs at once in GCC's vector types.
// It makes the same Threefry noise and uses the same polynomials for a power as the package.
// c_loop.py defines the constants of the work, and compiles this for the processor at hand.

#include <stdint.h>
#include <string.h>

typedef double real __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
typedef float single __attribute__((vector_size(4 * LANES)));
typedef uint32_t word __attribute__((vector_size(4 * LANES)));
typedef int32_t whole __attribute__((vector_size(4 * LANES)));

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 20")
#define LENGTH(array) (int)(sizeof(array) / sizeof(*array))
#define ALL(value) ((real){0} + (value))

enum { C1, C2, C3, C4, C8, C9, C10, C11, C12, C13, C14, C15, C16, C17, C19, C20, AREA, KAPPA, COUNT };

static const double LOG2[] = {LOG2_TERMS}, EXP2[] = {EXP2_TERMS};
// The inverse error function in single precision, after Giles (GPU Computing Gems, 2011).
static const float CENTRE[] = {2.81022636e-08f, 3.43273939e-07f, -3.5233877e-06f, -4.39150654e-06f,
                               0.00021858087f, -0.00125372503f, -0.00417768164f, 0.246640727f,
                               1.50140941f};
static const float TAIL[] = {-0.000200214257f, 0.000100950558f, 0.00134934322f, -0.00367342844f,
                             0.00573950773f, -0.0076224613f, 0.00943887047f, 1.00167406f,
                             2.83297682f};

INLINE real where(mask holds, real yes, real no) {
    return (real)((holds & (mask)yes) | (~holds & (mask)no));
}
INLINE real size(real x) { return (real)((bits)x & (~0ull >> 1)); }
INLINE real signed_as(real positive, real x) { return (real)((bits)positive | ((bits)x & 1ull << 63)); }
INLINE real sign(real x) { return (real)((mask)signed_as(ALL(1), x) & (x != 0)); }
INLINE real root(real x) {
    for (int lane = 0; lane < LANES; lane++) x[lane] = __builtin_sqrt(x[lane]);
    return x;
}

INLINE real power(real base, real exponent) {
    const double whole_numbers = 0x1p52 + 1023;  // a whole number added to this is in its low bits
    bits biased = ((bits)base + (0x3ff0000000000000 - 0x3fe6a09e667f3bcd)) >> 52;
    real t = (real)((bits)base - ((biased - 1023) << 52)) - 1, sum = ALL(LOG2[0]);
    UNROLLED for (int i = 1; i < LENGTH(LOG2); i++) sum = sum * t + LOG2[i];
    real x = exponent * (((real)(biased | 0x4330000000000000) - whole_numbers) + t * sum);
    real rounded = x + whole_numbers;
    t = x - (rounded - whole_numbers), sum = ALL(EXP2[0]);
    UNROLLED for (int i = 1; i < LENGTH(EXP2); i++) sum = sum * t + EXP2[i];
    return (real)((bits)rounded << 52) * (1 + t * sum);
}

INLINE real normal(const word key[2], uint32_t step) {
    static const int rotations[2][4] = {{13, 15, 26, 6}, {17, 29, 16, 24}};
    word schedule[] = {key[0], key[1], key[0] ^ key[1] ^ 0x1BD11BDA};
    word left = key[0], right = key[1] + step;
    UNROLLED for (uint32_t group = 1; group < 6; group++) {
        UNROLLED for (int i = 0; i < 4; i++) {
            int by = rotations[(group - 1) % 2][i];
            left += right, right = (right << by | right >> (32 - by)) ^ left;
        }
        left += schedule[group % 3], right += schedule[(group + 1) % 3] + group;
    }
    single x = ((single)((left ^ right) >> 9 | 0x3F800000) - 1) * 2 - 0.99999994f;
    single rest = 1 - x * x;
    whole n = ((whole)rest - 0x3f3504f3) >> 23;
    single t = (single)((whole)rest - (n << 23)) - 1, sum = (single){0} + (float)LOG2[0];
    UNROLLED for (int i = 1; i < LENGTH(LOG2); i++) sum = sum * t + (float)LOG2[i];
    single w = -0.69314718f * (__builtin_convertvector(n, single) + t * sum), far = w;
    for (int lane = 0; lane < LANES; lane++) far[lane] = __builtin_sqrtf(w[lane]);
    single centre = (single){0} + CENTRE[0], tail = (single){0} + TAIL[0];
    UNROLLED for (int i = 1; i < LENGTH(CENTRE); i++)
        centre = centre * (w - 2.5f) + CENTRE[i], tail = tail * (far - 3) + TAIL[i];
    whole near = w < 5;
    single inverse = x * (single)((near & (whole)centre) | (~near & (whole)tail));
    return __builtin_convertvector(1.41421356f * inverse, real);
}

typedef struct { real cathode, nitrogen, speed, manifold, stiffness; } Rates;

// c[C3] comes divided by kappa, and c[KAPPA] holds 1 / c11 in its place.
INLINE Rates rates(const real *c, real x1, real x2, real x3, real x4, double current, real load,
                   double leak) {
    real ratio = c[C11] / x1, expansion = power(ratio, c[C12]);
    real open = c[C17] * ratio / expansion * root(size(1 - expansion));
    real outflow = c[C3] * where(ratio <= c[C19], c[C20], where(ratio < 1, open, ALL(0)));
    real heating = power(x4 * c[KAPPA], c[C12]) - 1, stiffness = c[C14] * (1 + c[C15] * heating);
    return (Rates){(c[C1] + c[C8]) * (x4 - x1) - outflow * (x1 - c[C2]) - c[C4] * load,
                   c[C8] * (x4 - x1) - outflow * x2,
                   c[C13] * current - c[C9] * x3 - c[C10] * c[AREA] * heating,
                   stiffness * (c[AREA] * x3 + c[C16] * (x1 - x4) - leak), stiffness};
}

INLINE real since(real start, mask holds, double k, double length) {
    return where(~holds & (k >= start) & (k - start < length), ALL(k + 1), start);
}

// Each array has a row for each quantity and a column for each of the runs.
void run(long runs, const double *true_rows, const double *nominal_row, const double *bias_rows,
         const uint32_t *key_rows, double noise, const double *start, const double *currents,
         const double *loads, double *totals) {
    for (long first = 0; first < runs; first += LANES) {
        real c[COUNT], nominal[COUNT], bias[2];
        word keys[4];
        for (int i = 0; i < COUNT; i++)
            memcpy(&c[i], true_rows + i * runs + first, sizeof(real)), nominal[i] = ALL(nominal_row[i]);
        for (int i = 0; i < 2; i++) memcpy(&bias[i], bias_rows + i * runs + first, sizeof(real));
        for (int i = 0; i < 4; i++) memcpy(&keys[i], key_rows + i * runs + first, sizeof(word));
        c[C3] /= c[KAPPA], c[KAPPA] = 1 / c[C11];
        nominal[C3] /= nominal[KAPPA], nominal[KAPPA] = 1 / nominal[C11];

        real x1 = ALL(start[0]), x2 = ALL(start[1]), x3 = ALL(start[2]), x4 = ALL(start[3]);
        real z1 = {0}, z2 = 0.8 * x2, z3 = 0.8 * x3, z4 = {0}, d0 = {0}, d1 = {0};
        real phi1 = {0}, phi4 = {0}, theta = {0}, estimate = {0};
        real gain1 = ALL(INITIAL_GAIN), gain4 = gain1, total = {0}, squares = {0}, peak = {0};
        real converged = ALL(ONSET), alarmed = ALL(ARMED), signal_squares[4] = {0}, settled[4] = {0};
        mask in_range = ~(mask){0};
        for (int k = 0; k < STEPS; k++) {
            double u = currents[k], leak = k >= ONSET ? LEAK : 0;
            real load = ALL(loads[k]);
            real y1 = x1 + bias[0] + noise * normal(keys, k);
            real y4 = x4 + bias[1] + noise * normal(keys + 2, k);
            if (k == 0) z1 = d0 = y1, z4 = y4;

            real truths[] = {x2, x3, x1 - x2 - c[C2], load};
            real errors[] = {z2 - x2, z3 - x3, z1 - z2 - nominal[C2] - truths[2], theta - load};
            UNROLLED for (int i = 0; i < 4; i++) {
                mask inside = size(errors[i]) <= SIGNAL_BAND * size(truths[i]);
                settled[i] = since(settled[i], inside, k, CONVERGENCE_HOLD);
                if (k >= SCORED) signal_squares[i] += errors[i] * errors[i];
            }
            in_range &= (x3 > 0) & (truths[2] > 0);

            Rates model = rates(nominal, y1, z2, z3, y4, u, theta, 0);
            real e1 = y1 - z1, e4 = y4 - z4, slip = d0 - y1;
            real mu1 = 2 * signed_as(root(gain1 * size(e1)), e1) + phi1;
            real mu4 = 2 * signed_as(root(gain4 * size(e4)), e4) + phi4;
            z1 += DT * (model.cathode + mu1), z4 += DT * (model.manifold + mu4);
            z2 += DT * model.nitrogen, z3 += DT * model.speed;
            phi1 += DT * 4 * gain1 * sign(e1), phi4 += DT * 4 * gain4 * sign(e4);
            gain1 += DT * ADAPTATION * size(sign(e1)), gain4 += DT * ADAPTATION * size(sign(e4));
            theta -= DT * PARAMETER_GAIN * (model.cathode - d1);
            d0 += DT * (d1 - signed_as(root(BOUND * size(slip)), slip));
            d1 -= DT * 1.1 * BOUND * sign(slip);
            estimate += SMOOTHING * (-mu4 / model.stiffness - estimate);

            real error = estimate - leak;
            alarmed = since(alarmed, size(estimate) > THRESHOLD, k, ALARM_HOLD);
            converged = since(converged, size(error) <= FAULT_BAND, k, CONVERGENCE_HOLD);
            if (k >= SCORED)
                total += error, squares += error * error, peak = where(size(error) > peak, size(error), peak);

            Rates r = rates(c, x1, x2, x3, x4, u, load, leak);
            r = rates(c, x1 + DT / 2 * r.cathode, x2 + DT / 2 * r.nitrogen, x3 + DT / 2 * r.speed,
                      x4 + DT / 2 * r.manifold, u, load, leak);
            x1 += DT * r.cathode, x2 += DT * r.nitrogen, x3 += DT * r.speed, x4 += DT * r.manifold;
        }
        real rows[15] = {total, squares, peak, converged, alarmed, gain4, where(in_range, ALL(1), ALL(0))};
        memcpy(rows + 7, signal_squares, sizeof signal_squares), memcpy(rows + 11, settled, sizeof settled);
        for (int i = 0; i < 15; i++) memcpy(totals + i * runs + first, &rows[i], sizeof(real));
    }
}
