# A vertical turbine pump at a river intake. The maker's curve holds for the bowl alone, so the losses of the column
# and the line shaft are given here, and are not held against the pump.
site:
  name: river-intake
  timezone: Asia/Kolkata
  tariff: {currency: INR, per_kwh: 7.2}
state_dir: state/river-intake

buses:
  scada: {type: tcp, host: 127.0.0.1, port: 5020}

devices:
  plc:
    bus: scada
    unit_id: 1
    points:
      flow: {address: 100, type: float32, unit: m3/h}
      pressure: {address: 102, type: float32, unit: kgf/cm2}
      river: {address: 104, type: float32, unit: m}
      power: {address: 106, type: float32, unit: kW}
      vibration: {address: 108, type: float32, unit: mm/s}

pumps:
  VT1:
    type: vertical_turbine
    design: {flow: 900 m3/h, head: 40 m, pump_efficiency: 0.84, motor_efficiency: 0.95, tolerance_grade: 1B}
    motor: {rated_power: 160 kW, rated_voltage: 415 V}
    curve: {file: curves/vertical-turbine.csv, bowl_only: true}
    riser: {length: 14 m, diameter: 350 mm}   # the column
    shaft_loss: 1.8 kW                        # line shaft and thrust bearing
    geometry: {discharge_elevation: 212.6 m, discharge_diameter: 350 mm}   # above sea level, as the river's level is
    signals:
      flow: plc.flow
      suction_level: plc.river
      discharge_pressure: plc.pressure
      power: plc.power
      vibration: plc.vibration
    maintenance:                    # each starts a new baseline; `pumpwatch maintenance` does the same while running
      - {date: 2025-02-10, work: overhaul, note: new wear rings, cost: 240000}
