"""A thermostat of your own on the heat network. The rules set whatever it leaves out."""

import heatloop


def thermostat(measurement: heatloop.Measurement) -> dict[str, float]:
    is_low = measurement.values["store.layer8_temp_c"] < 66
    return {"hp.outlet_set_c": 70, "hp_charge.flow_set_kg_s": 1.5 if is_low else 0}


result = heatloop.run(heatloop.load_scenario(plant="network", days=2), control=thermostat)
print(f"It saves {result.summary['saving_eur']:.2f} EUR against the rules; see {result.folder}")
