<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="{{ identifier }}" instantiationToken="{{ token }}"
    description="{{ about }}" generationTool="heatloop {{ version }}" variableNamingConvention="flat">
  <CoSimulation modelIdentifier="{{ identifier }}" canHandleVariableCommunicationStepSize="true"
      canGetAndSetFMUState="true" canSerializeFMUState="true"/>
{% include "shared.xml" %}
  <ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent" variability="continuous" unit="s"/>
    {% for v in variables %}
    <Float64 name="{{ v.name }}" valueReference="{{ loop.index }}" causality="{{ v.causality }}" variability="{{ 'fixed' if v.causality == 'parameter' else 'continuous' }}" description="{{ v.port.meaning }}" unit="{{ v.unit }}"{% if v.causality != "output" %} start="{{ v.port.start | float }}"{% endif %}/>
    {% endfor %}
  </ModelVariables>
  <ModelStructure>
    {% set outputs = range(counts.parameter + counts.input + 1, variables | length + 1) %}
    {% for reference in outputs %}
    <Output valueReference="{{ reference }}" dependencies=""/>
    {% endfor %}
    {% for reference in outputs %}
    <InitialUnknown valueReference="{{ reference }}"/>
    {% endfor %}
  </ModelStructure>
</fmiModelDescription>
