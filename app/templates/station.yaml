# What is wired to what. Test it with:  hbtlab check station.yaml

instruments:
  dc: {driver: keysight-b1500, address: "GPIB0::17::INSTR"}
  vna: {driver: keysight-pna, address: "TCPIP::pna::hislip0::INSTR"}
  prober: {driver: mpi-sentio, address: "TCPIP::prober::35555::SOCKET"}

chuck: prober           # The instrument that sets the temperature, or manual.
backside: floating      # Or ground, or an SMU channel.
realign: ask            # After a temperature step: ask, prober or none.

# The ways in which this station can contact a device. dc.1 is channel 1 of the instrument dc.
# The leads of each are measured on a short; add `leads: none` where there is no short.
probing:
  dc: {base: dc.1, collector: dc.2, emitter: dc.3, substrate: dc.4}
  rf: {base: dc.1, collector: dc.2, emitter: ground, substrate: ground, vna: vna}
  # With a capacitance meter, here the B1500's own:
  # cv: {collector: dc.high, base: dc.low, emitter: ground, substrate: ground}
  # cv-be: {emitter: dc.high, base: dc.low, collector: ground, substrate: ground}
  # cv-cs: {substrate: dc.high, collector: dc.low, base: ground, emitter: ground}

# What you know of this station's errors, as 95 % bounds. They widen the intervals.
accuracy:
  chuck: 0.3 K
  chuck_gain: 1 %
  leads: 0.04 ohm

# The true flaws of the simulated station. Only a dry run reads them.
# sim:
#   leads: 0.7 ohm
#   faults: [lost-contact:dc:400]
