/* FMI 2, both interfaces: x decays from 1 with a time constant of 20 s. It is a strict FMU, which
 * needs a stop time, refuses any later time, and takes only the items of its enumeration. */
#include <math.h>
#include "fmi2Functions.h"

static double t, x = 1, stop, noticed;
static int mode = 1, completed, steps;

fmi2Component fmi2Instantiate(fmi2String a, fmi2Type b, fmi2String c, fmi2String d, const fmi2CallbackFunctions *e, fmi2Boolean f, fmi2Boolean g) { return &x; }
void fmi2FreeInstance(fmi2Component c) {}
fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean a, fmi2Real b, fmi2Real start, fmi2Boolean has_stop, fmi2Real end) {
    stop = end;
    return has_stop ? fmi2OK : fmi2Error;
}
#define NOTHING(name) fmi2Status fmi2##name(fmi2Component c) { return fmi2OK; }
NOTHING(EnterInitializationMode) NOTHING(ExitInitializationMode) NOTHING(Terminate)
NOTHING(EnterEventMode) NOTHING(EnterContinuousTimeMode)
#define EACH(name, type, statement) \
    fmi2Status fmi2##name(fmi2Component c, const fmi2ValueReference vr[], size_t n, type v[]) { while (n--) { statement; } return fmi2OK; }
EACH(GetReal, fmi2Real, v[n] = ((double[]){x, -x / 20, t, 10 * mode, stop, noticed})[vr[n]])
EACH(GetInteger, fmi2Integer, v[n] = ((int[]){mode, completed, steps})[vr[n]])
EACH(SetInteger, const fmi2Integer, mode = v[n]; if (mode != 1 && mode != 2 && mode != 5) return fmi2Error)
#define ONE(name, type, statement) fmi2Status fmi2##name(fmi2Component c, type v[], size_t n) { statement; return fmi2OK; }
ONE(GetContinuousStates, fmi2Real, *v = x)
ONE(SetContinuousStates, const fmi2Real, x = *v)
ONE(GetDerivatives, fmi2Real, *v = -x / 20)
ONE(GetEventIndicators, fmi2Real, )
ONE(GetNominalsOfContinuousStates, fmi2Real, *v = 1)
fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) { t = time; return t > stop ? fmi2Error : fmi2OK; }
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real now, fmi2Real step, fmi2Boolean a) {
    x *= exp(-step / 20), steps++;
    return fmi2SetTime(c, now + step);
}
/* A step event notes when x was first seen below a half. */
fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean a, fmi2Boolean *event, fmi2Boolean *end) {
    *event = x < 0.5 && !noticed, *end = 0, completed++;
    return fmi2OK;
}
fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    if (x < 0.5 && !noticed) noticed = t;
    *info = (fmi2EventInfo){0};
    return fmi2OK;
}
