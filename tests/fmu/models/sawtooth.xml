<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="sawtooth" guid="1" numberOfEventIndicators="1">
  <ModelExchange modelIdentifier="sawtooth" canBeInstantiatedOnlyOncePerProcess="true"/>
  <ModelVariables>
    <ScalarVariable name="vessel.level" valueReference="0" causality="output" initial="exact" description="=1+1 &lt;img src=x&gt;"><Real unit="&lt;b&gt;m" start="0"/></ScalarVariable>
    <ScalarVariable name="der(vessel.level)" valueReference="1"><Real derivative="1"/></ScalarVariable>
    <ScalarVariable name="rate[1,1]" valueReference="2" causality="input"><Real start="0.1" min="0" max="5"/></ScalarVariable>
    <ScalarVariable name="rate[1,2]" valueReference="3" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="paused" valueReference="0" causality="input" variability="discrete"><Boolean start="false"/></ScalarVariable>
    <ScalarVariable name="emptied" valueReference="0" causality="output" variability="discrete"><Integer/></ScalarVariable>
    <ScalarVariable name="time" valueReference="1" causality="output" variability="discrete" description="the bell"><Boolean/></ScalarVariable>
  </ModelVariables>
  <ModelStructure><Derivatives><Unknown index="2"/></Derivatives></ModelStructure>
</fmiModelDescription>
