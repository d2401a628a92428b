<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="{{ identifier }}" instantiationToken="{{ token }}"
    description="{{ about }}" generationTool="heatloop {{ version }}" variableNamingConvention="flat">
  <CoSimulation modelIdentifier="{{ identifier }}" canHandleVariableCommunicationStepSize="true"
      canGetAndSetFMUState="true" canSerializeFMUState="true"/>
{% include "shared.xml" %}
  <ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent" variability="continuous" unit="s"/>
    {% for v in variables %}
    <{{ types[v.port.type] }} name="{{ v.name }}" valueReference="{{ loop.index }}" causality="{{ v.causality }}" variability="{{ v.variability }}" description="{{ v.port.meaning }}"{{ v.attributes | xmlattr }}/>
    {% endfor %}
  </ModelVariables>
  <ModelStructure>
    {% for reference in outputs %}
    <Output valueReference="{{ reference }}" dependencies=""/>
    {% endfor %}
    {% for reference in outputs %}
    <InitialUnknown valueReference="{{ reference }}"/>
    {% endfor %}
  </ModelStructure>
</fmiModelDescription>
