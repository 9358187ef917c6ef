# A made-up site with net metering, VAT, a floor and weights of its peak, and a planned outage.
timezone: Europe/Oslo
forecast: plant.csv
grid:
  import_kw: 20
  export_kw: 20
  price: [{value: 0.1}, {value: 0.3, from: "15:00", until: "21:00"}]
  metering: net_metering
  true_up_month: 3
  import_factor: 1.1
  vat: 0.25
  demand_charges:
    capacity:
      {cost_per_kw: 2, least_kw: 1, weight: [{value: 1}, {value: 0.5, from: "21:00", until: "06:00"}]}
generators:
  diesel: {max_kw: 3, fuel_cost: 0.2, standby: true}
renewables:
  roof: {capacity_kw: 8, available: pv}
storages:
  battery: {max_kwh: 9, initial_kwh: 3, charge_kw: 4, discharge_kw: 4, charge_efficiency: 0.9}
loads:
  house: {demand: load}
uncertainty:
  load: {errors: [-0.5, 0.5]}
