/* The facts of this model. A value reference is a place in `start_values`; 0 is the time. */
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

static const double start_values[VALUES] = {
    0.0,
{% for variable in variables %}
    {{ variable.port.start | float }}, /* {{ variable.name }} */
{% endfor %}
};
