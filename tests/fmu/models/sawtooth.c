/* FMI 2 model exchange: a level rises at a given rate, and is emptied when it reaches 10.
 * A time event at 90 s rings a bell. */
#include "fmi2Functions.h"

static double t, level, rate[2] = {0.1, 0};
static int emptied, bell, paused;
#ifdef NEEDY
extern int licence(void);
#define LICENSED licence()
#else
#define LICENSED 1
#endif

/* It has global state, and so allows one instance in a process. */
fmi2Component fmi2Instantiate(fmi2String a, fmi2Type b, fmi2String c, fmi2String d, const fmi2CallbackFunctions *e, fmi2Boolean f, fmi2Boolean g) {
    static int instances;
    return instances++ || !LICENSED ? NULL : &level;
}
void fmi2FreeInstance(fmi2Component c) {}
fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean a, fmi2Real b, fmi2Real d, fmi2Boolean e, fmi2Real f) { return fmi2OK; }
#define NOTHING(name) fmi2Status fmi2##name(fmi2Component c) { return fmi2OK; }
NOTHING(EnterInitializationMode) NOTHING(ExitInitializationMode) NOTHING(Terminate)
NOTHING(EnterEventMode) NOTHING(EnterContinuousTimeMode)
#define EACH(name, type, statement) \
    fmi2Status fmi2##name(fmi2Component c, const fmi2ValueReference vr[], size_t n, type x[]) { while (n--) statement; return fmi2OK; }
EACH(GetReal, fmi2Real, x[n] = level)
EACH(SetReal, const fmi2Real, rate[vr[n] - 2] = x[n])
EACH(GetInteger, fmi2Integer, x[n] = emptied)
EACH(GetBoolean, fmi2Boolean, x[n] = bell)
EACH(SetBoolean, const fmi2Boolean, paused = x[n])
#define ONE(name, type, statement) fmi2Status fmi2##name(fmi2Component c, type x[], size_t n) { statement; return fmi2OK; }
ONE(GetContinuousStates, fmi2Real, *x = level)
ONE(SetContinuousStates, const fmi2Real, level = *x)
ONE(GetDerivatives, fmi2Real, *x = paused ? 0 : rate[0] + rate[1]; if (*x < 0 && t > 30) return fmi2Error)
ONE(GetEventIndicators, fmi2Real, *x = level - 10)
ONE(GetNominalsOfContinuousStates, fmi2Real, *x = 1)
fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) { t = time; return fmi2OK; }
fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean a, fmi2Boolean *event, fmi2Boolean *end) { *event = *end = 0; return fmi2OK; }
fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    fmi2EventInfo told = {0, 0, 0, 1, t < 90, 90};
    if (level >= 10) level = 0, emptied++;
    bell |= t == 90;
    *info = told;
    return fmi2OK;
}
