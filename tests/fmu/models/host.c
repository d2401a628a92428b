/* A host without Python: host LIBRARY GUID INPUT VALUE OUTPUT. It runs two instances for a day,
 * one with the input set, and prints the output of each. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include "fmi2TypesPlatform.h"
#include "fmi2FunctionTypes.h"

#define CALL(name, ...) ((fmi2##name##TYPE *)dlsym(library, "fmi2" #name))(__VA_ARGS__)
#define MUST(...) if (CALL(__VA_ARGS__) != fmi2OK) return __LINE__

int main(int count, char **words) {
    void *library = dlopen(words[1], RTLD_NOW);
    fmi2CallbackFunctions callbacks = {0};
    fmi2ValueReference input = atoi(words[3]), output = atoi(words[5]);
    fmi2Component instances[2];
    double value = atof(words[4]);
    int i, minute;
    if (!library) return 1;
    for (i = 0; i < 2; i++) {
        instances[i] = CALL(Instantiate, "twin", fmi2CoSimulation, words[2], "", &callbacks, 0, 0);
        MUST(SetupExperiment, instances[i], 0, 0, 0, 0, 0);
        MUST(EnterInitializationMode, instances[i]);
        MUST(ExitInitializationMode, instances[i]);
    }
    MUST(SetReal, instances[1], &input, 1, &value);
    for (minute = 0; minute < 1440; minute++)
        for (i = 0; i < 2; i++) MUST(DoStep, instances[i], 60.0 * minute, 60, 1);
    for (i = 0; i < 2; i++) {
        MUST(GetReal, instances[i], &output, 1, &value);
        printf("%.17g\n", value);
        MUST(Terminate, instances[i]);
        CALL(FreeInstance, instances[i]);
    }
    return dlclose(library);
}
