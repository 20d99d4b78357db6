# A submersible pump in a borewell with no level sensor. The water level is known only as a range, so efficiency is
# a range too. Specific energy is still trended, and a falling water table is never taken for wear.
site:
  name: village-well
  timezone: Asia/Kolkata
  tariff: {currency: INR, per_kwh: 6.5}
state_dir: state/village-well

buses:
  panel: {type: rtu, port: /dev/ttyUSB0, baudrate: 9600, parity: N}

devices:
  em1: {bus: panel, unit_id: 1, profile: eastron-sdm630}
  wellhead:
    bus: panel
    unit_id: 2
    points:
      flow: {address: 0, type: float32, unit: l/min}
      pressure: {address: 2, type: uint16, scale: 0.001, range_4_20ma: [0, 6], unit: bar}   # the register holds µA

pumps:
  W1:
    type: submersible
    design: {flow: 20 m3/h, head: 80 m, overall_efficiency: 0.55}
    motor: {rated_power: 7.5 kW, rated_voltage: 415 V}
    riser: {length: 85 m, diameter: 80 mm, hazen_williams_c: 120}   # its friction lies before the transmitter
    cable: {length: 95 m, section: 6 mm2, conductor: copper}        # its loss lies after the power meter
    constants:
      suction_level: {min: -70 m, max: -50 m}   # while pumping; the datum is the wellhead
    readings:                       # dips with a tape, while pumping, narrow that range
      suction_level:
        2025-01-15: -54.2 m
        2025-04-20 10:30: -61.8 m
    signals:
      flow: wellhead.flow
      discharge_pressure: wellhead.pressure
      power: em1.active_power
