/* An instance of the model, as FMI 2 and FMI 3 share it. It has no global state.
 * A function that can fail returns a text that says why, or else NULL. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define CASADI_SYMBOL_EXPORT static /* or `step` would be the C library's function of that name */
#include "equations.h"

typedef struct {
    char token[sizeof TOKEN];
    int is_running;
    double values[VALUES], state[STATES];
} Model;

static void reset(Model *model) {
    memset(model, 0, sizeof *model);
    memcpy(model->token, TOKEN, sizeof TOKEN);
    memcpy(model->values, start_values, sizeof start_values);
}

static void take_step(Model *model, double step_s, double *next) {
    const double *arguments[] = {model->state, model->values + FIRST_INPUT, &step_s};
    double *results[] = {next, model->values + FIRST_OUTPUT}, work[WORK];
    step(arguments, results, NULL, work, 0);
}

/* The first state and outputs, from the parameters and inputs as they are now. */
static void initialise(Model *model) {
    const double *arguments[] = {model->values + FIRST_PARAMETER};
    double *results[] = {model->state}, unused[STATES], work[WORK];
    initial(arguments, results, NULL, work, 0);
    take_step(model, INSTANT_S, unused);
}

static const char *advance(Model *model, double time_s, double step_s) {
    double count = fmax(ceil(step_s / LONGEST_STEP_S - 1e-9), 1), done, next[STATES];
    int i;
    if (!model->is_running) return "it has not been initialised";
    if (!(step_s >= 0 && step_s < 1e12)) return "a step must be positive and finite";
    for (done = 0; step_s > 0 && done < count; done++) {
        take_step(model, step_s / count, next);
        memcpy(model->state, next, sizeof next);
    }
    model->values[0] = time_s + step_s;
    for (i = 0; i < STATES; i++)
        if (!isfinite(model->state[i])) return "its state is no longer finite; check the inputs";
    return NULL;
}

static const char *get(Model *model, const unsigned *references, size_t count, double *values) {
    size_t i;
    if (!model->is_running) initialise(model);
    for (i = 0; i < count; i++) {
        if (references[i] >= VALUES) return "there is no such value reference";
        values[i] = model->values[references[i]];
    }
    return NULL;
}

static const char *set(Model *model, const unsigned *references, size_t count, const double *values) {
    unsigned first = model->is_running ? FIRST_INPUT : FIRST_PARAMETER;
    size_t i;
    for (i = 0; i < count; i++) {
        if (references[i] < first || references[i] >= FIRST_OUTPUT)
            return "only inputs can be set, and parameters before the start";
        if (!isfinite(values[i])) return "a value is not finite";
    }
    for (i = 0; i < count; i++) model->values[references[i]] = values[i];
    return NULL;
}

/* A saved state is a whole Model, and so is its serialised form. */
static const char *save(const void *bytes, size_t size, void **saved) {
    if (size != sizeof(Model) || memcmp(bytes, TOKEN, sizeof TOKEN)) return "this is no state of this model";
    if (!*saved && !(*saved = malloc(size))) return "out of memory";
    memcpy(*saved, bytes, size);
    return NULL;
}

static const char *restore(void *target, size_t size, const void *saved) {
    if (!saved || size < sizeof(Model)) return "there is no state, or no room for it";
    memcpy(target, saved, sizeof(Model));
    return NULL;
}
