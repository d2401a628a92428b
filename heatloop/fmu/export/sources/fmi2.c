/* FMI 2 co-simulation. This is the only file to compile. */
#include "model.h"
#include "fmi2Functions.h"
#include "instance.h"

typedef struct {
    Model model;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char name[64];
} Instance;

static fmi2Status report(fmi2Component c, const char *trouble) {
    Instance *instance = c;
    if (!trouble) return fmi2OK;
    if (instance->logger)
        instance->logger(instance->environment, instance->name, fmi2Error, "logStatusError", trouble);
    return fmi2Error;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return "2.0"; }
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String categories[]) { return fmi2OK; }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible, fmi2Boolean logging) {
    Instance *instance = calloc(1, sizeof *instance);
    if (!instance) return NULL;
    if (functions) instance->logger = functions->logger, instance->environment = functions->componentEnvironment;
    if (name) strncpy(instance->name, name, sizeof instance->name - 1);
    reset(&instance->model);
    if (type == fmi2CoSimulation && guid && !strcmp(guid, TOKEN)) return instance;
    report(instance, "this is another model, or not the interface asked for");
    free(instance);
    return NULL;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    ((Model *)c)->values[0] = start;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    initialise(c);
    ((Model *)c)->is_running = 1;
    return fmi2OK;
}

fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2Reset(fmi2Component c) { reset(c); return fmi2OK; }
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step_s, fmi2Boolean is_final) { return report(c, advance(c, time, step_s)); }
{% for type in types %}
fmi2Status fmi2Get{{ type }}(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2{{ type }} values[]) { return report(c, get_{{ type | lower }}(c, vr, n, values)); }
fmi2Status fmi2Set{{ type }}(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2{{ type }} values[]) { return report(c, set_{{ type | lower }}(c, vr, n, values)); }
{% endfor %}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) { return report(c, save(c, sizeof(Model), state)); }
fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) { return report(c, restore(c, sizeof(Model), state)); }
fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) { if (state) free(*state), *state = NULL; return fmi2OK; }
fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) { *size = sizeof(Model); return fmi2OK; }
fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) { return report(c, restore(bytes, size, state)); }

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    *state = NULL;
    return report(c, save(bytes, size, state));
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    *value = ((Model *)c)->values[0];
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    *value = fmi2False;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) { return fmi2Discard; }
fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) { return fmi2Discard; }
fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) { return fmi2Discard; }

/* The standard wants every function to be there, used or not. */
{% for verb, const in (("Get", ""), ("Set", "const ")) %}
fmi2Status fmi2{{ verb }}String(fmi2Component c, const fmi2ValueReference vr[], size_t n, {{ const }}fmi2String values[]) { return report(c, n ? "it has no variable of this type" : NULL); }
{% endfor %}
{% for name, arguments in (
    ("GetDirectionalDerivative", ", const fmi2ValueReference a[], size_t m, const fmi2ValueReference b[], size_t n, const fmi2Real x[], fmi2Real y[]"),
    ("SetRealInputDerivatives", ", const fmi2ValueReference vr[], size_t n, const fmi2Integer orders[], const fmi2Real x[]"),
    ("GetRealOutputDerivatives", ", const fmi2ValueReference vr[], size_t n, const fmi2Integer orders[], fmi2Real x[]"),
    ("CancelStep", ""),
) %}
fmi2Status fmi2{{ name }}(fmi2Component c{{ arguments }}) { return report(c, "it does not offer fmi2{{ name }}"); }
{% endfor %}
