// The whole work of one step, written by hand in GCC's vector types, for 64 runs at once.
// It makes the same Threefry noise and uses the same polynomials for a power as the package.
// A long chain of operations is cut into loops over the runs, which the processor can overlap.
// c_loop.py defines the constants of the work, and compiles this for the processor at hand.

#include <stdint.h>
#include <string.h>

#define RUNS 64
#define GROUPS (RUNS / LANES)
#define EACH for (int g = 0; g < GROUPS; g++)
#define VECTOR __attribute__((vector_size(8 * LANES)))

typedef double real VECTOR;
typedef int64_t mask VECTOR;
typedef uint64_t bits VECTOR;
typedef float single VECTOR;  // these three hold twice the lanes, so one pass serves both sensors
typedef uint32_t word VECTOR;
typedef int32_t whole VECTOR;
typedef real Row[GROUPS];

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

INLINE void power(Row result, const Row base, const Row exponent) {
    const double whole_numbers = 0x1p52 + 1023;  // a whole number added to this is in its low bits
    EACH {
        bits biased = ((bits)base[g] + (0x3ff0000000000000 - 0x3fe6a09e667f3bcd)) >> 52;
        real t = (real)((bits)base[g] - ((biased - 1023) << 52)) - 1, sum = ALL(LOG2[0]);
        UNROLLED for (int i = 1; i < LENGTH(LOG2); i++) sum = sum * t + LOG2[i];
        result[g] = exponent[g] * (((real)(biased | 0x4330000000000000) - whole_numbers) + t * sum);
    }
    EACH {
        real rounded = result[g] + whole_numbers;
        real t = result[g] - (rounded - whole_numbers), sum = ALL(EXP2[0]);
        UNROLLED for (int i = 1; i < LENGTH(EXP2); i++) sum = sum * t + EXP2[i];
        result[g] = (real)((bits)rounded << 52) * (1 + t * sum);
    }
}

INLINE void normal(Row result[2], const word key[2][GROUPS], uint32_t step) {
    static const int rotations[2][4] = {{13, 15, 26, 6}, {17, 29, 16, 24}};
    single x[GROUPS], w[GROUPS];
    EACH {
        word schedule[] = {key[0][g], key[1][g], key[0][g] ^ key[1][g] ^ 0x1BD11BDA};
        word left = key[0][g], right = key[1][g] + step;
        UNROLLED for (uint32_t group = 1; group < 6; group++) {
            UNROLLED for (int i = 0; i < 4; i++) {
                int by = rotations[(group - 1) % 2][i];
                left += right, right = (right << by | right >> (32 - by)) ^ left;
            }
            left += schedule[group % 3], right += schedule[(group + 1) % 3] + group;
        }
        x[g] = ((single)((left ^ right) >> 9 | 0x3F800000) - 1) * 2 - 0.99999994f;
    }
    EACH {
        single rest = 1 - x[g] * x[g];
        whole n = ((whole)rest - 0x3f3504f3) >> 23;
        single t = (single)((whole)rest - (n << 23)) - 1, sum = (single){0} + (float)LOG2[0];
        UNROLLED for (int i = 1; i < LENGTH(LOG2); i++) sum = sum * t + (float)LOG2[i];
        w[g] = -0.69314718f * (__builtin_convertvector(n, single) + t * sum);
    }
    EACH {
        single far, centre = (single){0} + CENTRE[0], tail = (single){0} + TAIL[0];
        for (int lane = 0; lane < 2 * LANES; lane++) far[lane] = __builtin_sqrtf(w[g][lane]);
        UNROLLED for (int i = 1; i < LENGTH(CENTRE); i++)
            centre = centre * (w[g] - 2.5f) + CENTRE[i], tail = tail * (far - 3) + TAIL[i];
        whole near = w[g] < 5;
        x[g] = 1.41421356f * (x[g] * (single)((near & (whole)centre) | (~near & (whole)tail)));
    }
    for (int i = 0; i < 2 * RUNS; i++) ((double *)result)[i] = ((float *)x)[i];
}

typedef struct { Row cathode, nitrogen, speed, manifold, stiffness; } Rates;

// c[C3] comes divided by kappa, and c[KAPPA] holds 1 / c11 in its place.
INLINE void rates(Rates *out, Row *c, const Row x1, const Row x2, const Row x3, const Row x4,
                  double current, const Row load, double leak) {
    Row ratio, expansion, heated, outflow;
    EACH ratio[g] = c[C11][g] / x1[g], heated[g] = x4[g] * c[KAPPA][g];
    power(expansion, ratio, c[C12]), power(heated, heated, c[C12]);
    EACH {
        real open = c[C17][g] * ratio[g] / expansion[g] * root(size(1 - expansion[g]));
        real flow = where(ratio[g] <= c[C19][g], c[C20][g], where(ratio[g] < 1, open, ALL(0)));
        outflow[g] = c[C3][g] * flow;
    }
    EACH {
        real heating = heated[g] - 1, drop = x4[g] - x1[g];
        real stiffness = c[C14][g] * (1 + c[C15][g] * heating);
        out->cathode[g] =
            (c[C1][g] + c[C8][g]) * drop - outflow[g] * (x1[g] - c[C2][g]) - c[C4][g] * load[g];
        out->nitrogen[g] = c[C8][g] * drop - outflow[g] * x2[g];
        out->speed[g] = c[C13][g] * current - c[C9][g] * x3[g] - c[C10][g] * c[AREA][g] * heating;
        out->manifold[g] = stiffness * (c[AREA][g] * x3[g] - c[C16][g] * drop - leak);
        out->stiffness[g] = stiffness;
    }
}

INLINE void advance(Row to[4], Row from[4], const Rates *rate, double time) {
    EACH {
        to[0][g] = from[0][g] + time * rate->cathode[g];
        to[1][g] = from[1][g] + time * rate->nitrogen[g];
        to[2][g] = from[2][g] + time * rate->speed[g];
        to[3][g] = from[3][g] + time * rate->manifold[g];
    }
}

INLINE real since(real start, mask holds, double k, double length) {
    return where(~holds & (start <= k) & (start > k - length), ALL(k + 1), start);
}

typedef struct {
    Row total, squares, peak, converged, alarmed, gain, in_range, signal_squares[4], settled[4];
} Totals;

// Each array has a row for each quantity and a column for each of the runs.
void run(const double *true_rows, const double *nominal_row, const double *bias_rows,
         const uint32_t *key_rows, double noise, const double *start, const double *currents,
         const double *loads, double *total_rows) {
    Row c[COUNT], nominal[COUNT], bias[2], x[4], halfway[4], y[2], load;
    Row z1, z2, z3, z4, d0, d1 = {0}, phi1 = {0}, phi4 = {0}, theta = {0}, estimate = {0}, gain1;
    word keys[2][GROUPS];
    Rates r;
    Totals t = {0};
    memcpy(c, true_rows, sizeof c), memcpy(bias, bias_rows, sizeof bias);
    memcpy(keys, key_rows, sizeof keys);
    EACH {
        for (int i = 0; i < COUNT; i++) nominal[i][g] = ALL(nominal_row[i]);
        for (int i = 0; i < 4; i++) x[i][g] = ALL(start[i]);
        c[C3][g] /= c[KAPPA][g], c[KAPPA][g] = 1 / c[C11][g];
        nominal[C3][g] /= nominal[KAPPA][g], nominal[KAPPA][g] = 1 / nominal[C11][g];
        z2[g] = 0.8 * x[1][g], z3[g] = 0.8 * x[2][g], gain1[g] = t.gain[g] = ALL(INITIAL_GAIN);
        t.converged[g] = ALL(ONSET), t.alarmed[g] = ALL(ARMED), t.in_range[g] = ALL(1);
    }
    for (int k = 0; k < STEPS; k++) {
        double u = currents[k], leak = k >= ONSET ? LEAK : 0;
        normal(y, keys, k);
        EACH {
            y[0][g] = x[0][g] + bias[0][g] + noise * y[0][g];
            y[1][g] = x[3][g] + bias[1][g] + noise * y[1][g];
            load[g] = ALL(loads[k]);
        }
        if (k == 0) EACH z1[g] = d0[g] = y[0][g], z4[g] = y[1][g];

        EACH {
            real truths[] = {x[1][g], x[2][g], x[0][g] - x[1][g] - c[C2][g], load[g]};
            real found[] = {z2[g], z3[g], z1[g] - z2[g] - nominal[C2][g], theta[g]};
            UNROLLED for (int i = 0; i < 4; i++) {
                real error = found[i] - truths[i];
                mask inside = size(error) <= SIGNAL_BAND * size(truths[i]);
                t.settled[i][g] = since(t.settled[i][g], inside, k, CONVERGENCE_HOLD);
                if (k >= SCORED) t.signal_squares[i][g] += error * error;
            }
            t.in_range[g] = where((truths[1] > 0) & (truths[2] > 0), t.in_range[g], ALL(0));
        }

        rates(&r, nominal, y[0], z2, z3, y[1], u, theta, 0);
        EACH {
            real e1 = y[0][g] - z1[g], e4 = y[1][g] - z4[g], slip = d0[g] - y[0][g];
            real mu1 = 2 * signed_as(root(gain1[g] * size(e1)), e1) + phi1[g];
            real mu4 = 2 * signed_as(root(t.gain[g] * size(e4)), e4) + phi4[g];
            z1[g] += DT * (r.cathode[g] + mu1), z4[g] += DT * (r.manifold[g] + mu4);
            z2[g] += DT * r.nitrogen[g], z3[g] += DT * r.speed[g];
            phi1[g] += DT * 4 * gain1[g] * sign(e1), phi4[g] += DT * 4 * t.gain[g] * sign(e4);
            gain1[g] += DT * ADAPTATION * size(sign(e1));
            t.gain[g] += DT * ADAPTATION * size(sign(e4));
            theta[g] -= DT * PARAMETER_GAIN * (r.cathode[g] - d1[g]);
            d0[g] += DT * (d1[g] - signed_as(root(BOUND * size(slip)), slip));
            d1[g] -= DT * 1.1 * BOUND * sign(slip);
            estimate[g] += SMOOTHING * (-mu4 / r.stiffness[g] - estimate[g]);
        }

        EACH {
            real error = estimate[g] - leak;
            t.alarmed[g] = since(t.alarmed[g], size(estimate[g]) > THRESHOLD, k, ALARM_HOLD);
            t.converged[g] = since(t.converged[g], size(error) <= FAULT_BAND, k, CONVERGENCE_HOLD);
            if (k < SCORED) continue;
            t.total[g] += error, t.squares[g] += error * error;
            t.peak[g] = where(size(error) > t.peak[g], size(error), t.peak[g]);
        }

        rates(&r, c, x[0], x[1], x[2], x[3], u, load, leak);
        advance(halfway, x, &r, DT / 2);
        rates(&r, c, halfway[0], halfway[1], halfway[2], halfway[3], u, load, leak);
        advance(x, x, &r, DT);
    }
    memcpy(total_rows, &t, sizeof t);
}
