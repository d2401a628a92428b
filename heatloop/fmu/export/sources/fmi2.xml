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
    <ScalarVariable name="{{ v.name }}" valueReference="{{ loop.index }}" causality="{{ v.causality }}" variability="{{ v.variability }}" description="{{ v.port.meaning }}">
      <{{ types[v.port.type] }}{{ v.attributes | xmlattr }}/>
    </ScalarVariable>
    {% endfor %}
  </ModelVariables>
  <ModelStructure>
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
