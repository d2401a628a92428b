/* FMI 3 co-simulation. This is the only file to compile. */
#include "model.h"
#include "fmi3Functions.h"
#include "instance.h"

typedef struct {
    Model model;
    fmi3LogMessageCallback logger;
    fmi3InstanceEnvironment environment;
} Instance;

static fmi3Status report(fmi3Instance c, const char *trouble) {
    Instance *instance = c;
    if (!trouble) return fmi3OK;
    if (instance->logger) instance->logger(instance->environment, fmi3Error, "logStatusError", trouble);
    return fmi3Error;
}

#define INSTANTIATION fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible, fmi3Boolean logging
#define LOGGING fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger
#define REFERENCES const fmi3ValueReference vr[], size_t n

const char *fmi3GetVersion(void) { return fmi3Version; }
fmi3Status fmi3SetDebugLogging(fmi3Instance c, fmi3Boolean on, size_t n, const fmi3String categories[]) { return fmi3OK; }

fmi3Instance fmi3InstantiateCoSimulation(INSTANTIATION, fmi3Boolean event_mode, fmi3Boolean early_return,
                                         REFERENCES, LOGGING, fmi3IntermediateUpdateCallback update) {
    Instance *instance = calloc(1, sizeof *instance);
    if (!instance) return NULL;
    instance->logger = logger, instance->environment = environment;
    reset(&instance->model);
    if (!event_mode && token && !strcmp(token, TOKEN)) return instance;
    report(instance, event_mode ? "it has no event mode" : "this is another model");
    free(instance);
    return NULL;
}

void fmi3FreeInstance(fmi3Instance c) { free(c); }

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start, fmi3Boolean has_stop, fmi3Float64 stop) {
    ((Model *)c)->values[0] = start;
    return fmi3OK;
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance c) {
    initialise(c);
    ((Model *)c)->is_running = 1;
    return fmi3OK;
}

fmi3Status fmi3Terminate(fmi3Instance c) { return fmi3OK; }
fmi3Status fmi3Reset(fmi3Instance c) { reset(c); return fmi3OK; }

fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 time, fmi3Float64 step_s, fmi3Boolean is_final,
                      fmi3Boolean *event, fmi3Boolean *ended, fmi3Boolean *early, fmi3Float64 *reached) {
    fmi3Status status = report(c, advance(c, time, step_s));
    *event = *ended = *early = fmi3False;
    *reached = ((Model *)c)->values[0];
    return status;
}

{% for type, name in types.items() %}
fmi3Status fmi3Get{{ name }}(fmi3Instance c, REFERENCES, fmi3{{ name }} values[], size_t count) { return report(c, count != n ? "it has no arrays" : get_{{ type | lower }}(c, vr, n, values)); }
fmi3Status fmi3Set{{ name }}(fmi3Instance c, REFERENCES, const fmi3{{ name }} values[], size_t count) { return report(c, count != n ? "it has no arrays" : set_{{ type | lower }}(c, vr, n, values)); }
{% endfor %}

fmi3Status fmi3GetFMUState(fmi3Instance c, fmi3FMUState *state) { return report(c, save(c, sizeof(Model), state)); }
fmi3Status fmi3SetFMUState(fmi3Instance c, fmi3FMUState state) { return report(c, restore(c, sizeof(Model), state)); }
fmi3Status fmi3FreeFMUState(fmi3Instance c, fmi3FMUState *state) { if (state) free(*state), *state = NULL; return fmi3OK; }
fmi3Status fmi3SerializedFMUStateSize(fmi3Instance c, fmi3FMUState state, size_t *size) { *size = sizeof(Model); return fmi3OK; }
fmi3Status fmi3SerializeFMUState(fmi3Instance c, fmi3FMUState state, fmi3Byte bytes[], size_t size) { return report(c, restore(bytes, size, state)); }

fmi3Status fmi3DeserializeFMUState(fmi3Instance c, const fmi3Byte bytes[], size_t size, fmi3FMUState *state) {
    *state = NULL;
    return report(c, save(bytes, size, state));
}

/* The standard wants every function to be there, used or not. */
fmi3Instance fmi3InstantiateModelExchange(INSTANTIATION, LOGGING) { return NULL; }
fmi3Instance fmi3InstantiateScheduledExecution(INSTANTIATION, LOGGING, fmi3ClockUpdateCallback update,
                                               fmi3LockPreemptionCallback lock, fmi3UnlockPreemptionCallback unlock) { return NULL; }
{% for verb, const in (("Get", ""), ("Set", "const ")) %}
{% for type in "Float32 Int8 UInt8 Int16 UInt16 UInt32 Int64 UInt64 String Binary Clock".split() %}
fmi3Status fmi3{{ verb }}{{ type }}(fmi3Instance c, REFERENCES, {{ const ~ "size_t sizes[], " if type == "Binary" }}{{ const }}fmi3{{ type }} values[]{{ ", size_t count" if type != "Clock" }}) { return report(c, n ? "it has no variable of this type" : NULL); }
{% endfor %}
{% endfor %}
{% set derivative = ", REFERENCES, const fmi3ValueReference known[], size_t m, const fmi3Float64 x[], size_t nx, fmi3Float64 y[], size_t ny" %}
{% for names, arguments in (
    ("EnterEventMode EnterConfigurationMode ExitConfigurationMode EvaluateDiscreteStates EnterContinuousTimeMode EnterStepMode", ""),
    ("GetNumberOfVariableDependencies", ", fmi3ValueReference vr, size_t *n"),
    ("GetVariableDependencies", ", fmi3ValueReference vr, size_t a[], fmi3ValueReference on[], size_t b[], fmi3DependencyKind kinds[], size_t n"),
    ("GetDirectionalDerivative GetAdjointDerivative", derivative),
    ("GetIntervalDecimal", ", REFERENCES, fmi3Float64 x[], fmi3IntervalQualifier q[]"),
    ("GetIntervalFraction", ", REFERENCES, fmi3UInt64 a[], fmi3UInt64 b[], fmi3IntervalQualifier q[]"),
    ("GetShiftDecimal", ", REFERENCES, fmi3Float64 x[]"),
    ("GetShiftFraction", ", REFERENCES, fmi3UInt64 a[], fmi3UInt64 b[]"),
    ("SetIntervalDecimal SetShiftDecimal", ", REFERENCES, const fmi3Float64 x[]"),
    ("SetIntervalFraction SetShiftFraction", ", REFERENCES, const fmi3UInt64 a[], const fmi3UInt64 b[]"),
    ("UpdateDiscreteStates", ", fmi3Boolean *a, fmi3Boolean *b, fmi3Boolean *d, fmi3Boolean *e, fmi3Boolean *f, fmi3Float64 *time"),
    ("CompletedIntegratorStep", ", fmi3Boolean a, fmi3Boolean *b, fmi3Boolean *d"),
    ("SetTime", ", fmi3Float64 time"),
    ("SetContinuousStates", ", const fmi3Float64 x[], size_t n"),
    ("GetContinuousStateDerivatives GetEventIndicators GetContinuousStates GetNominalsOfContinuousStates", ", fmi3Float64 x[], size_t n"),
    ("GetNumberOfEventIndicators GetNumberOfContinuousStates", ", size_t *n"),
    ("GetOutputDerivatives", ", REFERENCES, const fmi3Int32 orders[], fmi3Float64 x[], size_t count"),
    ("ActivateModelPartition", ", fmi3ValueReference clock, fmi3Float64 time"),
) %}
{% for name in names.split() %}
fmi3Status fmi3{{ name }}(fmi3Instance c{{ arguments }}) { return report(c, "it does not offer fmi3{{ name }}"); }
{% endfor %}
{% endfor %}
