  <UnitDefinitions>
    {% for name, unit in units.items() %}
    <Unit name="{{ name }}">{% if unit %}<BaseUnit{{ dict(unit.powers) | xmlattr }} factor="{{ unit.factor }}" offset="{{ unit.offset }}"/>{% endif %}</Unit>
    {% endfor %}
  </UnitDefinitions>
  <LogCategories><Category name="logStatusError"/></LogCategories>
  <DefaultExperiment startTime="0" stopTime="86400" stepSize="{{ step_s }}"/>
