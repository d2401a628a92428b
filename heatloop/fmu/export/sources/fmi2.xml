<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="{{ identifier }}" guid="{{ token }}"
    description="{{ about }}" generationTool="heatloop {{ version }}" variableNamingConvention="flat">
  <CoSimulation modelIdentifier="{{ identifier }}" canHandleVariableCommunicationStepSize="true"
      canNotUseMemoryManagementFunctions="true" canGetAndSetFMUstate="true" canSerializeFMUstate="true">
    <SourceFiles><File name="fmi2.c"/></SourceFiles>
  </CoSimulation>
{% include "shared.xml" %}
  <ModelVariables>
    {% for v in variables %}
    <ScalarVariable name="{{ v.name }}" valueReference="{{ loop.index }}" causality="{{ v.causality }}" variability="{{ 'fixed' if v.causality == 'parameter' else 'continuous' }}" description="{{ v.port.meaning }}">
      <Real unit="{{ v.unit }}"{% if v.causality != "output" %} start="{{ v.port.start | float }}"{% endif %}/>
    </ScalarVariable>
    {% endfor %}
  </ModelVariables>
  <ModelStructure>
    {% set outputs = range(counts.parameter + counts.input + 1, variables | length + 1) %}
    <Outputs>
      {% for index in outputs %}
      <Unknown index="{{ index }}" dependencies=""/>
      {% endfor %}
    </Outputs>
    <InitialUnknowns>
      {% for index in outputs %}
      <Unknown index="{{ index }}"/>
      {% endfor %}
    </InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
