# A made-up home that has nominated the next day, operated on made-up readings.
timezone: Europe/Berlin
after_horizon: similar_day
known_ahead: [price]
published_at: {price: "13:00"}
grid:
  import_kw: 20
  export_kw: 5
  price: price
  nomination: {gate: "14:00", shortage_fee: 0.3, surplus_fee: 0.1}
  services:
    frequency: {direction: both, price: 0.01, block_hours: 4}
storages:
  battery: {max_kwh: 10, initial_kwh: 5, charge_kw: 4, discharge_kw: 4, om_cost: 0.01}
loads:
  house: {demand: load}
