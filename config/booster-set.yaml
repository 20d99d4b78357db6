# A packaged booster set: three pumps on drives behind one power meter.
# It is judged as a set, by how many pumps run and how fast. No single pump can be named as worn.
site:
  name: hill-booster
  timezone: Asia/Kolkata
  tariff: {currency: INR, per_kvah: 7.6}   # billed on apparent energy
state_dir: state/hill-booster

buses:
  skid: {type: tcp, host: 127.0.0.1, port: 5020}

devices:
  meter: {bus: skid, unit_id: 1, profile: eastron-sdm630}
  controller:
    bus: skid
    unit_id: 2
    points:
      flow: {address: 0, type: uint16, scale: 0.1, unit: m3/h}
      inlet: {address: 1, type: int16, scale: 0.01, unit: bar}
      outlet: {address: 2, type: int16, scale: 0.01, unit: bar}
      speed1: {address: 3, type: uint16, scale: 0.01, unit: Hz}
      speed2: {address: 4, type: uint16, scale: 0.01, unit: Hz}
      speed3: {address: 5, type: uint16, scale: 0.01, unit: Hz}

stations:
  set:
    pumps: [B1, B2, B3]
    signals:
      flow: controller.flow
      suction_pressure: controller.inlet
      discharge_pressure: controller.outlet
      power: meter.active_power
      power_factor: meter.power_factor

pumps:
  B1:
    # The plate gives one efficiency for pump and motor together.
    design: &duty {flow: 30 m3/h, head: 60 m, overall_efficiency: 0.66, speed: 50 Hz, drive_efficiency: 0.96}
    signals: {speed: controller.speed1}
  B2: {design: *duty, signals: {speed: controller.speed2}}
  B3: {design: *duty, signals: {speed: controller.speed3}}
