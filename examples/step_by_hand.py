"""The twin in a loop of your own: charge the heat network's store for two hours, then rest."""

import heatloop

with heatloop.Twin(heatloop.load_scenario(plant="network", days=4 / 24)) as twin:
    while not twin.done:
        now = twin.measure().time
        rows = twin.step({"hp.outlet_set_c": 72, "hp_charge.flow_set_kg_s": 1.5 * (now.hour < 2)})
        print(f"{now:%H:%M}  {rows['hp.heat_kw'].mean():4.0f} kW")
    print(f"It has cost {twin.figures()['cost_eur']:.2f} EUR")
