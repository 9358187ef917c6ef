# Made up, to use most fields of format 1.
format: 1
name: plant
currency: EUR
timezone: Europe/Berlin
forecast: plant.csv
spill_cost: 5
network:
  base_kv: 0.4
  voltage_pu: [0.94, 1.06]
  reference_voltage_pu: 1.0
  lines:
    feeder: {from: 1, to: 2, r_ohm: 0.02, x_ohm: 0.02, max_kw: 150, ratio: 0.99}
grid: {bus: 1, import_kw: 150, export_kw: 30, price: price, export_price: 0.05, import_fee: 0.02,
       export_fee: 0.01, online: online, kvar: [-60, 60],
       demand_charge: {cost_per_kw: 0.5, billed_kw: 70}}
generators:
  diesel: {bus: 2, min_kw: 15, max_kw: 60, ramp_kw_per_h: 25, fuel_cost: 0.25, om_cost: 0.01,
           kvar: [-40, 40], failure_rate_per_h: 0.02, repair_rate_per_h: 0.5,
           commitment: {start_cost: 2, no_load_cost_per_h: 1, min_up_h: 3, min_down_h: 2}}
renewables:
  roof: {bus: 2, capacity_kw: 60, available: pv, curtailment_cost: 0.01}
storages:
  battery: {bus: 1, min_kwh: 10, max_kwh: 90, initial_kwh: 40, charge_kw: 40, discharge_kw: 40,
            charge_efficiency: 0.95, discharge_efficiency: 0.94, self_discharge_per_h: 0.001,
            om_cost: 0.004, final_kwh: 30, final_shortfall_cost: 0.6}
loads:
  site: {bus: 2, demand: load, scale: 0.9, power_factor: 0.97, shedding_cost: 3}
flexible_loads:
  van: {bus: 1, energy_kwh: 20, max_kw: 11, from: "09:00", until: "13:00", shortfall_cost: 2}
reserve: {requirement_kw: 10, duration_h: 0.5, shortfall_cost: 0.05}
uncertainty:
  load: {relative_std: 0.05, autocorrelation: 0.7}
  pv: {errors: [-5, 0, 5]}
  price: {std: 0.01}
