# Two working pumps and a standby on one header, with one flow meter and one pressure transmitter between them.
# Each pump has its own power meter, so a worn one can be named by comparing the pairs in which it runs.
site:
  name: clearwater-works
  timezone: Asia/Kolkata
  tariff:
    currency: INR
    per_kwh: 8
    periods:                        # by the site's clock
      - {from: "18:00", to: "22:00", factor: 1.2}
      - {from: "10:00", to: "16:00", per_kwh: 6.4}
state_dir: state/clearwater-works

buses:
  panel: {type: rtu, port: /dev/ttyUSB0, baudrate: 9600, parity: N}

devices:
  em1: {bus: panel, unit_id: 1, profile: eastron-sdm630}
  em2: {bus: panel, unit_id: 2, profile: eastron-sdm630}
  em3: {bus: panel, unit_id: 3, profile: eastron-sdm630}
  plc:
    bus: panel
    unit_id: 10
    points:
      flow: {address: 0, type: float32, unit: m3/h}
      header: {address: 2, type: float32, unit: kgf/cm2}
      sump: {address: 4, type: float32, unit: m}

stations:
  clearwater:                       # the instruments that the pumps share
    pumps: [P1, P2, P3]
    signals: {flow: plc.flow, discharge_pressure: plc.header, suction_level: plc.sump}
    geometry: {discharge_elevation: 4.5 m, discharge_diameter: 400 mm}   # above the sump's floor, as its level is
    pressure_after_valve: true      # so a finding names the valves as suspects too

pumps:
  P1: &pump                         # the others copy this one, and change what differs
    design: {flow: 450 m3/h, head: 35 m, pump_efficiency: 0.80, motor_efficiency: 0.93}
    motor: {rated_power: 75 kW}
    signals: {power: em1.active_power}
  P2: {<<: *pump, signals: {power: em2.active_power}}
  P3: {<<: *pump, signals: {power: em3.active_power}}
