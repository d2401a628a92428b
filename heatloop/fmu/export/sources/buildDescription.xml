<?xml version="1.0" encoding="UTF-8"?>
<fmiBuildDescription fmiVersion="3.0">
  <BuildConfiguration modelIdentifier="{{ identifier }}">
    <SourceFileSet language="C99">
      <SourceFile name="fmi3.c"/>
      <PreprocessorDefinition name="DISABLE_PREFIX" optional="true" description="for a shared library"/>
    </SourceFileSet>
  </BuildConfiguration>
</fmiBuildDescription>
