/* The positioning drive as an FMU, for FMI 2 or 3, by the midpoint rule. Each macro that is tested
 * for below gives it a fault that real FMUs have. fmus.py describes its variables. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { VELOCITY, VOLTAGE, FORCE, MASS, VISCOUS, COULOMB, OFFSET, GAIN, UNUSED, TIME_CONSTANT, WARMTH,
       AMBIENT, STEPS, CLAMPED, PAIR, SECOND, COUNT };
static const double STARTS[COUNT] = {10, 0, 0, 95.109, 203.503, 20.394, -3.165, 35.1507, 1, 0, 0, 20,
                                     0, 0, 3, 4};
typedef void Logger2(void *, const char *, int, const char *, const char *, ...);
typedef void Logger3(void *, int, const char *, const char *);
typedef struct { double *v, own[COUNT], viscous; int has_started; void *logger; } Unit;
static int made;
#ifdef SHARES_ALL
static double shared[COUNT];
#endif
#ifdef SHARES_INPUTS
static double last_voltage;
#endif

static Unit *make(void *logger)
{
#ifdef ONCE
    if (made) return NULL;
#endif
#ifdef ONCE_A_PROCESS
    if (getenv("DRIVE_IS_RUNNING")) return NULL;
    setenv("DRIVE_IS_RUNNING", "1", 1);
#endif
#ifdef WEARS_OUT
    if (made >= 20) abort();
#endif
    Unit *unit = calloc(1, sizeof *unit);
    unit->v = unit->own;
#ifdef SHARES_ALL
    unit->v = shared;
#endif
    memcpy(unit->v, STARTS, sizeof STARTS);
    unit->logger = logger;
    made++;
    puts("This must reach no terminal.");
    return unit;
}

static void begin(Unit *unit)
{
#ifdef IGNORES_START
    unit->v[VELOCITY] = STARTS[VELOCITY];
#endif
#ifdef SHARES_INPUTS
    last_voltage = unit->v[VOLTAGE];
#endif
    unit->viscous = unit->v[VISCOUS];
    unit->has_started = 1;
}

static double slope(const Unit *unit, double speed, double voltage)
{
    const double *v = unit->v, sign = (speed > 0) - (speed < 0);
    double viscous = v[VISCOUS];
#ifdef IGNORES_TUNING
    viscous = unit->viscous;
#endif
    return (v[GAIN] * voltage - (viscous * speed + v[COULOMB] * sign + v[OFFSET]) + 1e3 * v[FORCE])
        / v[MASS];
}

static void integrate(Unit *unit, double h)
{
    double *v = unit->v, speed = v[VELOCITY] / 1e3, voltage = v[VOLTAGE];
#ifdef SHARES_INPUTS /* it works with the input of the last call, as after a delay block */
    voltage = last_voltage;
    last_voltage = v[VOLTAGE];
#endif
#ifdef EULER
    speed += h * slope(unit, speed, voltage);
#else
    speed += h * slope(unit, speed + h / 2 * slope(unit, speed, voltage), voltage);
#endif
    v[VELOCITY] = v[CLAMPED] ? 0 : 1e3 * speed;
    v[STEPS]++;
}

static int step(Unit *unit, double time, double h)
{
    const int is_due = unit->v[MASS] > 96.7 && unit->v[FORCE] > 0;
    (void)is_due;
#ifdef CRASHES
    if (is_due) *(volatile int *)0 = 1;
#endif
#ifdef HANGS
    while (is_due) sleep(1);
#endif
#ifdef ERRS
    if (is_due && FMI == 2) ((Logger2 *)unit->logger)(0, "", 3, "", "too %s: %d", "heavy", 97);
    if (is_due && FMI == 3) ((Logger3 *)unit->logger)(0, 3, "", "too heavy: 97");
    if (is_due) return 3;
#endif
#ifdef FIXED_STEP
    while ((unit->v[STEPS] + 1) * FIXED_STEP <= time + h) integrate(unit, FIXED_STEP);
#else
    integrate(unit, h);
#endif
    return 0;
}

static int get(Unit *unit, unsigned k, double *value)
{
    unit->v[TIME_CONSTANT] = unit->v[MASS] / unit->v[VISCOUS];
    unit->v[WARMTH] = unit->v[AMBIENT] + unit->v[PAIR] - unit->v[SECOND];
    *value = k < COUNT ? unit->v[k] : 0;
    return k < COUNT ? 0 : 3;
}

static int set(Unit *unit, unsigned k, double value)
{
    const int can_vary = k == VOLTAGE || k == FORCE || k == VISCOUS || k == CLAMPED;
    if (k >= COUNT || k == TIME_CONSTANT || (unit->has_started && !can_vary)) return 3;
    unit->v[k] = value;
    return 0;
}

#if FMI == 2
#define NAME(name) fmi2##name
#define LENGTH
#define ENTRIES(k) 1
void *fmi2Instantiate(char *a, int b, char *c, char *d, void **callbacks) { return make(*callbacks); }
int fmi2SetupExperiment(void) { return 0; }
int fmi2DoStep(Unit *unit, double time, double h) { return step(unit, time, h); }
#else
#define NAME(name) fmi3##name
#define LENGTH , size_t length
#define ENTRIES(k) (1 + (k == PAIR))
void *fmi3InstantiateCoSimulation(char *a, char *b, char *c, _Bool d, _Bool e, _Bool f, _Bool g,
        void *h, size_t i, void *j, void *logger) { return make(logger); }
int fmi3DoStep(Unit *unit, double time, double h) { return step(unit, time, h); }
#endif
int NAME(EnterInitializationMode)(void) { return 0; }
int NAME(ExitInitializationMode)(Unit *unit) { begin(unit); return 0; }
int NAME(Terminate)(void) { return 0; }
void NAME(FreeInstance)(Unit *unit) { free(unit); }

#define ACCESS(name, type)                                                                  \
    int NAME(Get##name)(Unit *unit, const unsigned *k, size_t count, type *values LENGTH) { \
        double value;                                                                       \
        for (; count--; k++) for (int entry = 0; entry < ENTRIES(*k); entry++) {            \
            if (get(unit, *k + entry, &value)) return 3;                                    \
            *values++ = (type)value;                                                        \
        }                                                                                   \
        return 0;                                                                           \
    }                                                                                       \
    int NAME(Set##name)(Unit *unit, const unsigned *k, size_t count, type *values LENGTH) { \
        for (; count--; k++) for (int entry = 0; entry < ENTRIES(*k); entry++) {            \
            if (set(unit, *k + entry, *values++)) return 3;                                 \
        }                                                                                   \
        return 0;                                                                           \
    }
#if FMI == 2
ACCESS(Real, double) ACCESS(Integer, int) ACCESS(Boolean, int)
#else
ACCESS(Float64, double) ACCESS(Float32, float) ACCESS(UInt16, unsigned short) ACCESS(Boolean, _Bool)
#endif
