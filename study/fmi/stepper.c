/* One sample of many instances of an FMU. host.py fills these structs, and has the same loop in
 * Python for a computer without a compiler. */
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { WARNING = 1, DISCARD = 2 };

/* Variables of one type that are set, or got, in one call. */
typedef struct {
    const unsigned *references;
    const int *columns; /* of each value in its row, or -1 */
    void *values;
    size_t count, length; /* of the references, and of the values */
    int type;
} Transfer;

typedef struct {
    void *self, *do_step, **functions; /* one for each transfer */
    double *given, *found; /* its rows; the first number that is given says whether it runs */
    double steps;
} Instance;

typedef struct {
    const Transfer *transfers;
    Instance *instances;
    volatile double *progress; /* the instance that is at work, for when it never returns */
    double step;
    int version, setters, getters, count, substeps, takes_any_step, status;
} Loop;

#define EACH_TYPE(DO)                                                                           \
    DO('d', double) DO('f', float) DO('?', bool) DO('b', int8_t) DO('B', uint8_t)               \
    DO('h', int16_t) DO('H', uint16_t) DO('i', int32_t) DO('I', uint32_t) DO('q', int64_t)      \
    DO('Q', uint64_t)
#define FILL(code, type) case code: ((type *)t->values)[k] = (type)row[t->columns[k]]; break;
#define TAKE(code, type) case code: row[t->columns[k]] = (double)((type *)t->values)[k]; break;

static int call(const Loop *loop, const Instance *one, int index)
{
    typedef int Old(void *, const unsigned *, size_t, void *);
    typedef int New(void *, const unsigned *, size_t, void *, size_t);
    const Transfer *t = &loop->transfers[index];
    void *function = one->functions[index];
    if (loop->version == 2) return ((Old *)function)(one->self, t->references, t->count, t->values);
    return ((New *)function)(one->self, t->references, t->count, t->values, t->length);
}

static int do_step(const Loop *loop, Instance *one)
{
    typedef int Old(void *, double, double, int);
    typedef int New(void *, double, double, bool, bool *, bool *, bool *, double *);
    const double end = (one->steps + 1) * loop->step;
    const double time = loop->takes_any_step ? one->steps * loop->step : end - loop->step;
    const double step = loop->takes_any_step ? end - time : loop->step;
    bool event = false, ends = false, early = false;
    double reached;
    one->steps++;
    if (loop->version == 2) return ((Old *)one->do_step)(one->self, time, step, 1);
    const int status = ((New *)one->do_step)(one->self, time, step, true, &event, &ends, &early,
                                             &reached);
    return status <= WARNING && ends ? DISCARD : status;
}

static int advance(const Loop *loop, Instance *one)
{
    int status;
    for (int index = 0; index < loop->setters; index++) {
        const Transfer *t = &loop->transfers[index];
        const double *row = one->given;
        for (size_t k = 0; k < t->length; k++) {
            if (t->columns[k] >= 0) switch (t->type) { EACH_TYPE(FILL) }
        }
        if ((status = call(loop, one, index)) > WARNING) return status;
    }
    for (int k = 0; k < loop->substeps; k++) {
        if ((status = do_step(loop, one)) > WARNING) return status;
    }
    for (int index = loop->setters; index < loop->setters + loop->getters; index++) {
        const Transfer *t = &loop->transfers[index];
        double *row = one->found;
        if ((status = call(loop, one, index)) > WARNING) return status;
        for (size_t k = 0; k < t->length; k++) {
            if (t->columns[k] >= 0) switch (t->type) { EACH_TYPE(TAKE) }
        }
    }
    return 0;
}

/* Gives the number of the first instance that fails, or else their count. */
int advance_from(Loop *loop, int first)
{
    for (int k = first; k < loop->count; k++) {
        Instance *one = &loop->instances[k];
        if (!one->self || !one->given[0]) continue;
        *loop->progress = k;
        if ((loop->status = advance(loop, one))) return k;
    }
    return loop->count;
}
