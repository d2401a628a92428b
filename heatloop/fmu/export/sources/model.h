/* The facts of this model. The value reference 0 is the time. */
#define TOKEN "{{ token }}"
#define LONGEST_STEP_S {{ step_s }}
#define INSTANT_S {{ instant_s }}

#if !defined(DISABLE_PREFIX) && !defined(FMI{{ fmi }}_FUNCTION_PREFIX) && !defined(FMI{{ fmi }}_OVERRIDE_FUNCTION_PREFIX)
#define FMI{{ fmi }}_FUNCTION_PREFIX {{ identifier }}_
#endif

enum {
    FIRST_PARAMETER = 1,
    FIRST_INPUT = FIRST_PARAMETER + {{ counts.parameter }},
    FIRST_OUTPUT = FIRST_INPUT + {{ counts.input }},
    VALUES = FIRST_OUTPUT + {{ counts.output }},
    STATES = {{ states }},
    WORK = {{ work }}
};

typedef enum { AS_REAL, AS_INTEGER, AS_BOOLEAN } Type;

/* By value reference: the place of each variable among the model's values, its type and its start. */
static const struct { unsigned place; Type type; double start; } variables[VALUES] = {
    {0, AS_REAL, 0.0},
{% for v in variables %}
    { {{- v.place }}, AS_{{ v.port.type | upper }}, {{ v.port.start | float }}}, /* {{ v.name }} */
{% endfor %}
};
