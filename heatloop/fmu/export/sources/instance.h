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

#define VALUE(model, reference) (((Model *)(model))->values[variables[reference].place])

static void reset(Model *model) {
    int i;
    memset(model, 0, sizeof *model);
    memcpy(model->token, TOKEN, sizeof TOKEN);
    for (i = 0; i < VALUES; i++) VALUE(model, i) = variables[i].start;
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

static const char *check(const unsigned *references, size_t count, Type type) {
    size_t i;
    for (i = 0; i < count; i++) {
        if (references[i] >= VALUES) return "there is no such value reference";
        if (variables[references[i]].type != type) return "a variable has another type";
    }
    return NULL;
}

static const char *check_settable(const Model *model, const unsigned *references, size_t count, Type type) {
    unsigned first = model->is_running ? FIRST_INPUT : FIRST_PARAMETER;
    const char *trouble = check(references, count, type);
    size_t i;
    for (i = 0; !trouble && i < count; i++)
        if (variables[references[i]].place < first || variables[references[i]].place >= FIRST_OUTPUT)
            return "only inputs can be set, and parameters before the start";
    return trouble;
}

/* A call that fails changes nothing. */
{% for type, name in types.items() %}
static const char *get_{{ type | lower }}(Model *model, const unsigned *references, size_t count, fmi{{ fmi }}{{ name }} *values) {
    const char *trouble = check(references, count, AS_{{ type | upper }});
    size_t i;
    if (trouble) return trouble;
    if (!model->is_running) initialise(model);
    for (i = 0; i < count; i++) values[i] = (fmi{{ fmi }}{{ name }})VALUE(model, references[i]);
    return NULL;
}

static const char *set_{{ type | lower }}(Model *model, const unsigned *references, size_t count, const fmi{{ fmi }}{{ name }} *values) {
    const char *trouble = check_settable(model, references, count, AS_{{ type | upper }});
    size_t i;
    if (trouble) return trouble;
    {% if type == "Real" %}
    for (i = 0; i < count; i++)
        if (!isfinite(values[i])) return "a value is not finite";
    {% endif %}
    for (i = 0; i < count; i++) VALUE(model, references[i]) = values[i]{{ " != 0" if type == "Boolean" }};
    return NULL;
}

{% endfor %}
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
